//! A vertex of a linear program: as many members as there are free variables, and the edges that leave it.

use epigraph_linalg::vector::{self, inlined};

/// A new basis takes in so many rows at a time, with one pass over its edges.
pub(super) const BLOCK: usize = 4;

pub(super) struct Basis {
    /// The members' constraints. The first constraints are the free variables.
    pub constraints: Vec<usize>,
    /// For each free variable, its place among the members if it is one.
    places: Vec<Option<u32>>,
    /// Row `j` says how a variable that is no member moves with the members' values.
    edges: Vec<f64>,
    stride: usize,
    /// The normal that was last expressed, as a combination of the members'.
    pub shares: Vec<f64>,
    /// A block of normals, and their shares.
    normals: Vec<[f64; BLOCK]>,
    block: [Vec<f64>; BLOCK],
}

impl Basis {
    pub(super) fn new(order: usize) -> Self {
        let stride = order.next_multiple_of(4).max(4);
        let (constraints, places) = (vec![0; order], vec![None; order]);
        let mut basis = Self {
            constraints,
            places,
            edges: vec![0.0; order * stride],
            stride,
            shares: vec![0.0; stride],
            normals: vec![[0.0; BLOCK]; order],
            block: std::array::from_fn(|_| vec![0.0; stride]),
        };
        basis.reset();
        basis
    }

    /// Makes the variables the members.
    pub(super) fn reset(&mut self) {
        for (j, (constraint, place)) in self.constraints.iter_mut().zip(&mut self.places).enumerate() {
            (*constraint, *place) = (j, Some(j as u32));
        }
    }

    /// Finds the shares of this normal, which is by free variable.
    pub(super) fn express(&mut self, normal: &[f64]) {
        let Self { places, edges, stride, shares, .. } = self;
        shares.fill(0.0);
        vector::vectorized(
            #[inline(always)]
            || {
                let mut waiting: Option<(f64, &[f64])> = None;
                for ((place, row), &entry) in places.iter().zip(edges.chunks_exact(*stride)).zip(normal) {
                    match place {
                        _ if entry == 0.0 => {}
                        Some(place) => shares[*place as usize] += entry,
                        // Two rows share each load and store of the sum.
                        None => match waiting.take() {
                            Some((weight, other)) => {
                                inlined::combine(shares, [row, other], |sum, [a, b]| sum + (entry * a + weight * b));
                            }
                            None => waiting = Some((entry, row)),
                        },
                    }
                }
                waiting.into_iter().for_each(|(weight, row)| inlined::add_scaled(shares, weight, row));
            },
        );
    }

    /// How the variables move when the value of the member at this place rises by one.
    pub(super) fn edge(&self, place: usize, direction: &mut [f64]) {
        for ((change, own), row) in direction.iter_mut().zip(&self.places).zip(self.edges.chunks_exact(self.stride)) {
            *change = own.map_or(row[place], |own| f64::from(own as usize == place));
        }
    }

    /// Moves the variables as the members' values move by `changes`.
    pub(super) fn follow(&self, changes: &[f64], free: &mut [f64]) {
        vector::vectorized(
            #[inline(always)]
            || {
                for ((value, place), row) in free.iter_mut().zip(&self.places).zip(self.edges.chunks_exact(self.stride))
                {
                    *value += match place {
                        Some(place) => changes[*place as usize],
                        None => inlined::dot(changes, row),
                    };
                }
            },
        );
    }

    /// Gives this place to the constraint whose normal was last expressed.
    pub(super) fn exchange(&mut self, place: usize, entering: usize) {
        self.replace_member(place, entering);
        let Self { places, edges, stride, shares, .. } = self;
        let inverse = shares[place].recip();
        vector::vectorized(
            #[inline(always)]
            || {
                for (row, _) in edges.chunks_exact_mut(*stride).zip(&*places).filter(|(_, own)| own.is_none()) {
                    eliminate(row, shares, place, inverse);
                }
            },
        );
    }

    /// A variable that leaves still has the edges of a member.
    fn replace_member(&mut self, place: usize, entering: usize) {
        let Self { constraints, places, edges, stride, .. } = self;
        let leaving = std::mem::replace(&mut constraints[place], entering);
        if let Some(own) = places.get_mut(leaving) {
            *own = None;
            let row = &mut edges[leaving * *stride..][..*stride];
            row.fill(0.0);
            row[place] = 1.0;
        }
        places.get_mut(entering).into_iter().for_each(|own| *own = Some(place as u32));
    }

    pub(super) fn set_normal(&mut self, lane: usize, normal: &[f64]) {
        self.normals.iter_mut().zip(normal).for_each(|(lanes, &entry)| lanes[lane] = entry);
    }

    /// Takes in these rows, whose normals have been set. `choose` is shown each one's lane and shares, and may give it a place.
    pub(super) fn take_in(&mut self, rows: &[usize], mut choose: impl FnMut(usize, &[f64]) -> Option<usize>) {
        self.express_block();
        let mut pivots = [None; BLOCK];
        for (lane, &row) in rows.iter().enumerate() {
            let (done, later) = self.block.split_at_mut(lane + 1);
            let Some(place) = choose(lane, &done[lane]) else { continue };
            let inverse = done[lane][place].recip();
            later.iter_mut().for_each(|shares| _ = eliminate(shares, &done[lane], place, inverse));
            self.replace_member(place, row);
            pivots[lane] = Some((place, inverse));
        }
        self.eliminate_block(pivots);
    }

    fn express_block(&mut self) {
        let Self { places, edges, stride, normals, block, .. } = self;
        block.iter_mut().for_each(|shares| shares.fill(0.0));
        vector::vectorized(
            #[inline(always)]
            || {
                let [a, b, c, d] = block.each_mut().map(|shares| &mut shares[..*stride]);
                for ((place, row), &[p, q, r, s]) in places.iter().zip(edges.chunks_exact(*stride)).zip(&*normals) {
                    match place.map(|place| place as usize) {
                        Some(at) => (a[at], b[at], c[at], d[at]) = (a[at] + p, b[at] + q, c[at] + r, d[at] + s),
                        None if [p, q, r, s] == [0.0; BLOCK] => {}
                        None => {
                            for (k, edge) in row.iter().enumerate() {
                                (a[k], b[k], c[k], d[k]) =
                                    (a[k] + p * edge, b[k] + q * edge, c[k] + r * edge, d[k] + s * edge);
                            }
                        }
                    }
                }
            },
        );
    }

    /// The same as [`eliminate`] with each lane that has a pivot, on every edge.
    fn eliminate_block(&mut self, pivots: [Option<(usize, f64)>; BLOCK]) {
        let Self { places, edges, stride, block, .. } = self;
        let at_pivots =
            block.each_ref().map(|shares| pivots.map(|pivot| pivot.map_or(0.0, |(place, _)| shares[place])));
        vector::vectorized(
            #[inline(always)]
            || {
                for (row, _) in edges.chunks_exact_mut(*stride).zip(&*places).filter(|(_, own)| own.is_none()) {
                    let (mut corner, mut factors) =
                        (pivots.map(|pivot| pivot.map_or(0.0, |(place, _)| row[place])), [0.0; BLOCK]);
                    for (lane, pivot) in pivots.iter().enumerate() {
                        let Some((_, inverse)) = pivot else { continue };
                        factors[lane] = eliminate(&mut corner, &at_pivots[lane], lane, *inverse);
                    }
                    let [p, q, r, s] = factors;
                    inlined::combine(row, block.each_ref().map(Vec::as_slice), |edge, [a, b, c, d]| {
                        edge - ((p * a + q * b) + (r * c + s * d))
                    });
                    for ((place, _), entry) in
                        pivots.iter().zip(corner).filter_map(|(pivot, entry)| Some(((*pivot)?, entry)))
                    {
                        row[place] = entry;
                    }
                }
            },
        );
    }
}

/// Rewrites a row for the constraint with these shares at this place, and returns its entry there.
#[inline(always)]
fn eliminate(row: &mut [f64], shares: &[f64], place: usize, inverse_pivot: f64) -> f64 {
    let factor = row[place] * inverse_pivot;
    if factor != 0.0 {
        inlined::add_scaled(row, -factor, shares);
        row[place] = factor;
    }
    factor
}
