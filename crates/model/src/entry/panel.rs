//! Reads the rows of a matrix that is stored by columns. One row alone would use an eighth of each cache line.

use crate::map::Slot;

/// So many neighbouring rows are turned at once.
const HEIGHT: usize = 8;
/// The cache lines of a shorter row are still there for the next.
pub(super) const LEAST_LENGTH: usize = 256;

/// Some rows, one after another.
#[derive(Clone, Debug, Default)]
pub(super) struct Panel {
    /// The first entry of the row that was last read, the distance between its entries, and their number.
    last: Option<(Slot, usize, usize)>,
    /// Which of its rows that was. It has none until two neighbours have been read in turn.
    position: Option<usize>,
    values: Vec<f64>,
}

impl Panel {
    /// The row of `count` entries, `distance` apart, that begins `values`. `None` unless rows are being read in turn.
    pub(super) fn row(&mut self, first: Slot, values: &[f64], distance: usize, count: usize) -> Option<&[f64]> {
        let last = self.last.replace((first, distance, count));
        let follows =
            last.is_some_and(|(slot, step, length)| (slot.after(1), step, length) == (first, distance, count));
        self.position = match self.position {
            Some(position) if follows && position + 1 < HEIGHT => Some(position + 1),
            _ if follows && distance >= HEIGHT && (count - 1) * distance + HEIGHT <= values.len() => {
                self.values.resize(HEIGHT * count, 0.0);
                for (k, column) in values.chunks(distance).take(count).enumerate() {
                    column[..HEIGHT].iter().enumerate().for_each(|(row, &value)| self.values[row * count + k] = value);
                }
                Some(0)
            }
            _ => None,
        };
        self.position.map(|position| &self.values[position * count..][..count])
    }
}
