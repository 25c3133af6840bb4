//! Tells which of a method's preparations outlive a change of data.
//!
//! A collision could only slow a solve or end it unfinished: answers are verified on the program itself.

use std::hash::{Hash, Hasher};

use super::Program;
use super::smooth::Function;
use crate::linalg::Rows;

/// How much of a program has changed, from least to most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Change {
    /// At most the costs, the offsets, the bounds and the functions' constants.
    Vectors,
    Coefficients,
    Pattern,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Fingerprint {
    pattern: Mixer,
    coefficients: Mixer,
}

/// Several times as fast as the standard hasher. Each step is one to one, so a single difference always shows.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Mixer(u64);

impl Mixer {
    /// In four chains, so that one product need not wait for the last.
    fn write_all<T: Copy>(&mut self, items: &[T], bits: impl Fn(T) -> u64) {
        let (fours, rest) = items.as_chunks::<4>();
        if !fours.is_empty() {
            let mut chains = [Self::default(); 4];
            fours.iter().for_each(|four| (0..4).for_each(|k| chains[k].write_u64(bits(four[k]))));
            chains.iter().for_each(|chain| self.write_u64(chain.0));
        }
        rest.iter().for_each(|&item| self.write_u64(bits(item)));
    }
}

impl Hasher for Mixer {
    fn finish(&self) -> u64 {
        self.0 ^ (self.0 >> 32)
    }

    fn write(&mut self, bytes: &[u8]) {
        let (words, rest) = bytes.as_chunks();
        self.write_all(words, u64::from_ne_bytes);
        rest.iter().for_each(|&byte| self.write_u64(byte.into()));
    }

    fn write_u64(&mut self, word: u64) {
        // A product carries a high bit no further, so the word is folded first.
        self.0 = (self.0.rotate_left(29) ^ word ^ (word >> 32)).wrapping_mul(0x9e37_79b9_7f4a_7c15).wrapping_add(1);
    }
}

impl Fingerprint {
    pub(crate) fn of(program: &Program) -> Self {
        let mut this = Self::default();
        (program.variable_count(), &program.curved, program.cones.len()).hash(&mut this.pattern);
        this.add(&program.rows);
        this.add(&program.weights);
        for term in &program.terms {
            (&term.rows, std::mem::discriminant(&term.function)).hash(&mut this.pattern);
            match &term.function {
                Function::Entrywise { kernel, .. } => std::ptr::hash(*kernel, &mut this.pattern),
                Function::LogSumExp => {}
                Function::Quadratic { matrix } => this.add(matrix),
            }
        }
        this
    }

    fn add(&mut self, rows: &Rows) {
        rows.pattern().hash(&mut self.pattern);
        self.coefficients.write_all(rows.values(), f64::to_bits);
    }

    pub(crate) fn change_since(self, earlier: Self) -> Change {
        match (self.pattern == earlier.pattern, self.coefficients == earlier.coefficients) {
            (true, true) => Change::Vectors,
            (true, false) => Change::Coefficients,
            (false, _) => Change::Pattern,
        }
    }
}
