import { type VNode, render } from 'preact';
import { embeddedSource } from './data/embedded.ts';
import { remoteSource } from './data/remote.ts';
import { useLoaded } from './hooks.ts';
import { Pending } from './parts.tsx';
import { applyTheme } from './theme.ts';
import { ListPage } from './views/list.tsx';
import { ResultPage } from './views/result.tsx';

function App(): VNode {
  const { value, error } = useLoaded(
    async () => ({ source: (await embeddedSource()) ?? remoteSource() }),
    [],
  );
  if (!value) return <Pending error={error} />;
  return value.source ? <ResultPage source={value.source} /> : <ListPage />;
}

addEventListener('keydown', (event) => {
  if (event.key !== '/' || event.target instanceof HTMLInputElement) return;
  event.preventDefault();
  document.querySelector<HTMLInputElement>('input[type=search]')?.focus();
});

applyTheme();
render(<App />, document.getElementById('app')!);
