document.getElementById('app')!.textContent = 'fleetprof';
