// Calls Ledger::post 100 times; every tenth call panics and is caught.
struct Ledger(u64);

impl Ledger {
    #[inline(never)]
    fn post(&mut self, amount: u64) {
        assert!(amount % 10 != 0);
        self.0 += amount;
    }
}

fn main() {
    std::panic::set_hook(Box::new(|_| {}));
    let mut ledger = Ledger(0);
    for amount in 0..100 {
        let amount = std::hint::black_box(amount);
        let _ = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| ledger.post(amount)));
    }
    println!("{}", ledger.0);
}
