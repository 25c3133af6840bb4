//! Sorts the rows into stretches that one kind of loop can take. It depends on their pattern alone.

use std::ops::Range;

use epigraph_linalg::{IS_FIRMWARE, Rows};

use crate::{Program, Role};

/// Fewer rows than this are not worth a vector loop.
const SHORTEST_DIAGONAL: usize = 4;

/// Neighbouring rows of one role.
#[derive(Clone, Debug)]
pub(super) struct Stretch {
    pub rows: Range<usize>,
    pub role: Role,
    pub shape: Shape,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Shape {
    /// Each row has one entry, in the column after the last row's. This is the first.
    Diagonal(usize),
    /// The rows come in fours that share most of their columns. This is the index of the first [`Four`].
    Fours(usize),
    Other,
}

/// The entries of four rows, as ranges of [`Plan::blocks`] and [`Plan::strays`].
#[derive(Clone, Debug)]
pub(super) struct Four {
    pub blocks: Range<usize>,
    pub strays: Range<usize>,
}

/// Neighbouring columns that all four rows have, with where each row's entries begin.
#[derive(Clone, Debug)]
pub(super) struct Block {
    pub columns: Range<usize>,
    pub positions: [usize; 4],
}

/// Any other entry.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stray {
    pub position: usize,
    pub column: u32,
    pub lane: u8,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Plan {
    pub stretches: Vec<Stretch>,
    pub fours: Vec<Four>,
    pub blocks: Vec<Block>,
    pub strays: Vec<Stray>,
}

impl Plan {
    pub(super) fn new(program: &Program) -> Self {
        let roles = program.roles();
        let rows = &program.rows;
        let mut plan = Self::default();
        let mut start = 0;
        let lone_column =
            |row: usize| Some(Some(rows.row(row)).filter(|entries| entries.len() == 1)?.scattered().next()?.0);
        while let Some(&role) = roles.get(start) {
            let first = lone_column(start);
            let continues =
                |&row: &usize| roles[row] == role && lone_column(row) == first.map(|column| column + row - start);
            let (shape, length) = match first.map(|first| (first, (start..roles.len()).take_while(continues).count())) {
                _ if IS_FIRMWARE => (Shape::Other, 1),
                Some((first, length @ SHORTEST_DIAGONAL..)) => (Shape::Diagonal(first), length),
                None if roles.get(start..start + 4) == Some(&[role; 4]) && plan.add_four(rows, start) => {
                    (Shape::Fours(plan.fours.len() - 1), 4)
                }
                _ => (Shape::Other, 1),
            };
            match (plan.stretches.last_mut().filter(|last| last.role == role), shape) {
                (Some(Stretch { rows, shape: Shape::Other, .. }), Shape::Other)
                | (Some(Stretch { rows, shape: Shape::Fours(_), .. }), Shape::Fours(_)) => rows.end += length,
                _ => plan.stretches.push(Stretch { rows: start..start + length, role, shape }),
            }
            start += length;
        }
        plan
    }

    /// Takes in the four rows from `first` on, if they share at least half of their entries.
    fn add_four(&mut self, rows: &Rows, first: usize) -> bool {
        let locate = |column: usize, count: usize| [0, 1, 2, 3].map(|lane| rows.locate(first + lane, column, count));
        let (leader, entries) = (rows.row(first), rows.entries_before(first + 4) - rows.entries_before(first));
        let (blocks, strays) = (self.blocks.len(), self.strays.len());
        if entries <= 5 * leader.run.len()
            && rows.iter_within(first..first + 4).all(|row| row.run_columns() == leader.run_columns())
        {
            let positions = [0, 1, 2, 3].map(|lane| rows.entries_before(first + lane));
            self.blocks.push(Block { columns: leader.run_columns(), positions });
            for ((row, start), lane) in rows.iter_within(first..first + 4).zip(positions).zip(0..) {
                let scattered = row.scattered().zip(start + row.run.len()..);
                self.strays.extend(scattered.map(|((column, _), position)| Stray {
                    position,
                    column: column as u32,
                    lane,
                }));
            }
            self.fours.push(Four { blocks: blocks..blocks + 1, strays: strays..self.strays.len() });
            return true;
        }
        let probes = leader.entries().skip(leader.len() / 4).step_by(leader.len().div_ceil(4).max(1));
        let is_shared =
            |&(column, _): &(usize, f64)| (1..4).all(|lane| rows.locate(first + lane, column, 1).0.is_some());
        if leader.len() < 4 || probes.filter(is_shared).nth(usize::from(leader.len() >= 8)).is_none() {
            return false;
        }
        for (lane, row) in rows.iter_within(first..first + 4).enumerate() {
            let mut visit = |column: usize, count: usize| {
                let found = locate(column, count);
                let length = found.iter().map(|&(_, length)| length).min().unwrap_or(1);
                match found.map(|(position, _)| position) {
                    [Some(a), Some(b), Some(c), Some(d)] => {
                        self.blocks.extend(
                            (lane == 0).then_some(Block { columns: column..column + length, positions: [a, b, c, d] }),
                        );
                    }
                    positions => {
                        self.strays.extend(
                            (positions[lane].unwrap_or(0)..)
                                .zip(column..column + length)
                                .map(|(position, column)| Stray { position, column: column as u32, lane: lane as u8 }),
                        )
                    }
                }
                column + length
            };
            let (mut next, end) = (row.run_start, row.run_columns().end);
            while next < end {
                next = visit(next, end - next);
            }
            row.scattered().fold(0, |next, (column, _)| if column < next { next } else { visit(column, row.len()) });
        }
        if 2 * (self.strays.len() - strays) > entries {
            self.blocks.truncate(blocks);
            self.strays.truncate(strays);
            return false;
        }
        self.fours.push(Four { blocks: blocks..self.blocks.len(), strays: strays..self.strays.len() });
        true
    }
}
