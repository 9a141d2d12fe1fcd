//! A generic function and a trait method.
use std::collections::BTreeMap;
use std::hint::black_box;

trait Work {
    fn work(&mut self, key: u64);
}

struct Counts(BTreeMap<u64, u64>);

impl Work for Counts {
    #[inline(never)]
    fn work(&mut self, key: u64) {
        *self.0.entry(key % 5000).or_default() += 1;
    }
}

#[inline(never)]
fn repeat<W: Work>(worker: &mut W) {
    for key in 0..black_box(5_000_000) {
        worker.work(key * 7919);
    }
}

fn main() {
    let mut counts = Counts(BTreeMap::new());
    repeat(&mut counts);
    black_box(counts.0.len());
}
