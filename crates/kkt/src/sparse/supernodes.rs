//! The pattern of a sparse factor, as *supernodes*: runs of columns that share their rows, and so are dense blocks.

use std::ops::Range;

use epigraph_linalg::sort;

use super::triangle::Triangle;

const NONE: u32 = u32::MAX;

#[derive(Clone, Copy, Debug)]
pub(super) struct Supernode {
    /// Its first column. Its own columns are also its first rows.
    pub first: u32,
    pub width: u32,
    pub height: u32,
    first_row: u32,
    /// Where its block is among the factor's values, column by column.
    pub start: usize,
}

impl Supernode {
    #[inline(always)]
    pub(super) fn rows(self) -> Range<usize> {
        self.first_row as usize..(self.first_row + self.height) as usize
    }

    fn below(self) -> Range<usize> {
        (self.first_row + self.width) as usize..self.rows().end
    }
}

/// The rows of an earlier supernode, by position in it, that are columns of a later one.
#[derive(Clone, Debug, Default)]
pub(super) struct Update {
    pub source: u32,
    pub positions: Range<u32>,
}

pub(super) struct Supernodes {
    pub list: Vec<Supernode>,
    pub rows: Vec<u32>,
    /// Each supernode's updates end at its entry of `update_ends`.
    pub updates: Vec<Update>,
    pub update_ends: Vec<usize>,
    pub value_count: usize,
}

impl Supernodes {
    /// Analyses a lower triangle.
    pub(super) fn new(pattern: &Triangle) -> Self {
        let order = pattern.order();
        let mut list = Vec::<Supernode>::new();
        let mut rows = Vec::<u32>::new();
        let mut owners = Vec::with_capacity(order);
        // By row: the last supernode that has it, and a chain of those whose first row below their own it is.
        let (mut marks, mut first_children, mut siblings) = (vec![NONE; order], vec![NONE; order], Vec::new());
        for column in 0..order {
            let given = &pattern.rows()[pattern.column(column)];
            if let Some(&last) = list.last() {
                let number = list.len() as u32 - 1;
                let has = |some: &[u32]| some.iter().all(|&row| marks[row as usize] == number);
                if has(given) && chain(first_children[column], &siblings).all(|child| has(&rows[list[child].below()])) {
                    list[number as usize].width += 1;
                    owners.push(number);
                    continue;
                }
                let parent = rows[last.below()].first();
                siblings.push(parent.map_or(NONE, |&row| std::mem::replace(&mut first_children[row as usize], number)));
            }
            let (number, first_row) = (list.len() as u32, rows.len());
            given.iter().for_each(|&row| marks[row as usize] = number);
            rows.extend(given);
            for at in chain(first_children[column], &siblings).flat_map(|child| list[child].below()) {
                if std::mem::replace(&mut marks[rows[at] as usize], number) != number {
                    rows.push(rows[at]);
                }
            }
            sort::unstable(&mut rows[first_row..]);
            let (first, height) = (column as u32, (rows.len() - first_row) as u32);
            list.push(Supernode { first, width: 1, height, first_row: first_row as u32, start: 0 });
            owners.push(number);
        }
        let mut value_count = 0;
        for supernode in &mut list {
            supernode.start = value_count;
            value_count += supernode.width as usize * supernode.height as usize;
        }
        let (updates, update_ends) = updates(&list, &rows, &owners);
        Self { list, rows, updates, update_ends, value_count }
    }
}

fn chain(head: u32, links: &[u32]) -> impl Iterator<Item = usize> {
    let known = |link: u32| (link != NONE).then_some(link as usize);
    std::iter::successors(known(head), move |&link| known(links[link]))
}

fn updates(list: &[Supernode], rows: &[u32], owners: &[u32]) -> (Vec<Update>, Vec<usize>) {
    let visit = |each: &mut dyn FnMut(usize, Update)| {
        for (supernode, source) in list.iter().zip(0..) {
            let mut start = supernode.width;
            for run in rows[supernode.below()].chunk_by(|&a, &b| owners[a as usize] == owners[b as usize]) {
                each(owners[run[0] as usize] as usize, Update { source, positions: start..start + run.len() as u32 });
                start += run.len() as u32;
            }
        }
    };
    let mut ends = vec![0; list.len() + 1];
    visit(&mut |target, _| ends[target + 1] += 1);
    (0..list.len()).for_each(|target| ends[target + 1] += ends[target]);
    let mut updates = vec![Update::default(); ends[list.len()]];
    visit(&mut |target, update| {
        updates[ends[target]] = update;
        ends[target] += 1;
    });
    (updates, ends)
}
