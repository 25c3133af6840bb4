//! Which candidates the next round keeps.

use epigraph_linalg::vector;
use epigraph_program::Program;
use epigraph_program::restriction::{Part, Restriction, SlackRow, StandIn, WorkingSet};
use epigraph_program::scaling::Scales;

/// So many variables or rows may always come in at once.
const LEAST_INTAKE: usize = 32;
/// Each short row that must hold gets its cheapest variables, so many of them.
const FOR_EACH_ROW: usize = 8;
/// A stand-in that has come this share of its distance from its kink is taken to be there.
const ARRIVED: f64 = 1e-4;

/// What may come in or go out as one.
#[derive(Clone, Copy)]
enum Unit {
    Variable(usize),
    Cone(usize),
}

/// How the candidates stand at the last prices.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Census {
    pub total: usize,
    pub kept: usize,
    /// Those that are left out, and should not be.
    pub missing: usize,
}

impl Census {
    fn of(set: &WorkingSet, constraints: impl Iterator<Item = usize>) -> Self {
        constraints.fold(Self::default(), |Self { total, kept, missing }, constraint| Self {
            total: total + 1,
            kept: kept + usize::from(set.is_kept[constraint]),
            missing: missing + usize::from(!set.is_kept[constraint] & (set.margins[constraint] < 0.0)),
        })
    }

    pub(super) fn of_variables(program: &Program, set: &WorkingSet) -> Self {
        let Self { mut kept, mut missing, .. } = Self::of(set, cones(program, set).map(|(_, constraint)| constraint));
        let variables = set.candidates.parts.iter().zip(&set.is_kept).zip(&set.margins);
        vector::vectorized(
            #[inline(always)]
            || {
                for ((&part, &is_kept), &margin) in variables {
                    kept += usize::from(is_kept & (part == Part::Resting));
                    missing += usize::from(!is_kept & (margin < 0.0));
                }
            },
        );
        Self { total: set.candidates.resting_count, kept, missing }
    }

    pub(super) fn of_rows(program: &Program, set: &WorkingSet) -> Self {
        Self::of(set, set.candidates.rows.iter().map(|slack| program.variable_count() + slack.row as usize))
    }
}

/// The candidates' cones, each with the constraint that has its margin.
fn cones<'a>(program: &'a Program, set: &'a WorkingSet) -> impl Iterator<Item = (usize, usize)> + 'a {
    (0..set.candidates.cones.len())
        .map(|index| (index, program.variable_count() + set.candidates.cone_rows(program, index).start))
}

/// The least items that have been offered, at most `count` of them.
struct Least<T> {
    count: usize,
    items: Vec<(f64, T)>,
    /// No item with a larger key can be among them.
    bar: f64,
}

impl<T> Least<T> {
    fn new(count: usize) -> Self {
        Self { count, items: Vec::new(), bar: if count == 0 { f64::NEG_INFINITY } else { f64::INFINITY } }
    }

    #[inline]
    fn offer(&mut self, key: f64, item: T) {
        if key < self.bar {
            self.items.push((key, item));
            if self.items.len() > 2 * self.count {
                self.trim();
            }
        }
    }

    fn trim(&mut self) {
        if self.items.len() > self.count {
            self.bar = self.items.select_nth_unstable_by(self.count, |(a, _), (b, _)| a.total_cmp(b)).1.0;
            self.items.truncate(self.count);
        }
    }

    fn finish(mut self) -> impl Iterator<Item = T> {
        self.trim();
        self.items.into_iter().map(|(_, item)| item)
    }
}

fn keep(program: &Program, set: &mut WorkingSet, unit: Unit) {
    match unit {
        Unit::Variable(variable) => set.take_variable(variable),
        Unit::Cone(index) => set.flag_cone(program, index, true),
    }
}

/// Leaves out the variables and cones that are nearer to rest than to moving, each in its scale. Returns how many.
pub(super) fn drop_resting(
    program: &Program,
    set: &mut WorkingSet,
    restriction: &Restriction,
    scales: &Scales,
) -> usize {
    let mut count = 0;
    let is_resting = |distance: f64, margin: f64, scale: f64| distance * scales.objective < margin * scale * scale;
    for (&variable, &scale) in restriction.variables.iter().zip(&scales.constraints) {
        let (variable, x) = (variable as usize, set.point.x[variable as usize]);
        if set.candidates.parts[variable] == Part::Resting
            && is_resting((x - set.candidates.nearest_rest(variable, x)).abs(), set.margins[variable], scale)
        {
            set.rest_variable(variable);
            count += 1;
        }
    }
    for (_, rows) in &restriction.program.cones {
        let Some(first) = restriction.rows[rows.start].map(|row| row as usize) else { continue };
        let Ok(index) = set.candidates.cones.binary_search_by_key(&first, |&number| program.cones[number].1.start)
        else {
            continue;
        };
        let value = |row: usize| program.rows.row(row).dot(&set.point.x) + program.offsets[row];
        let distance = (first..first + rows.len()).map(|row| value(row).abs()).fold(0.0, f64::max);
        let scale = scales.constraints[restriction.program.variable_count() + rows.start];
        if is_resting(distance, set.margins[program.variable_count() + first], scale) {
            set.rest_cone(program, index);
            count += 1;
        }
    }
    count
}

/// Keeps the least of all that are offered, in order.
#[inline(always)]
fn offer_each(least: &mut [(f64, usize); FOR_EACH_ROW], offers: impl Iterator<Item = (f64, usize)>) {
    let mut bar = least[FOR_EACH_ROW - 1].0;
    for mut offered in offers {
        if offered.0 < bar {
            for held in &mut *least {
                (*held, offered) = if offered.0 < held.0 { (offered, *held) } else { (*held, offered) };
            }
            bar = least[FOR_EACH_ROW - 1].0;
        }
    }
}

/// Takes in the variables and cones with the least margins: of all, and of each row that must hold.
pub(super) fn take_variables(program: &Program, set: &mut WorkingSet, census: Census) {
    let candidates = &set.candidates;
    let is_short = |row: usize| 2 * program.rows.row(row).len() < census.total;
    let long_count = candidates.hard_rows.iter().filter(|&&row| !is_short(row)).count();
    let least = if candidates.cones.is_empty() { LEAST_INTAKE } else { LEAST_INTAKE / 4 }.min(census.total.div_ceil(8));
    let has_short = long_count < candidates.hard_rows.len();
    let most = if has_short { census.kept / 4 } else { census.kept };
    // Where few are missing, most of those will stay, and few that are not will follow.
    let wanted =
        if 2 * census.missing < census.kept { census.missing + least / 2 } else { census.missing.min(most) + least };
    let mut intake = Least::new(wanted.max((2 * long_count).saturating_sub(census.kept)));
    let (is_kept, margins) = (&set.is_kept, &set.margins);
    for (variable, &margin) in margins[..if census.total > 0 { program.variable_count() } else { 0 }].iter().enumerate()
    {
        if margin < intake.bar && !is_kept[variable] {
            intake.offer(margin, Unit::Variable(variable));
        }
    }
    cones(program, set)
        .filter(|&(_, at)| !is_kept[at])
        .for_each(|(index, at)| intake.offer(margins[at], Unit::Cone(index)));
    let mut chosen: Vec<Unit> = intake.finish().collect();
    for &row in candidates.hard_rows.iter().filter(|&&row| is_short(row)) {
        let mut cheapest = [(f64::INFINITY, 0); FOR_EACH_ROW];
        let row = program.rows.row(row);
        offer_each(&mut cheapest, margins[row.run_columns()].iter().copied().zip(row.run_columns()));
        offer_each(&mut cheapest, row.scattered().map(|(variable, _)| (margins[variable], variable)));
        chosen.extend(
            cheapest.iter().filter(|(margin, _)| margin.is_finite()).map(|&(_, variable)| Unit::Variable(variable)),
        );
    }
    chosen.into_iter().for_each(|unit| keep(program, set, unit));
}

/// How many rows a round keeps of so many, for so many variables.
pub(super) fn sample_size(rows: usize, variables: usize) -> usize {
    const FOR_EACH_VARIABLE: usize = 60;
    (FOR_EACH_VARIABLE * variables).max(rows / 50).max(1)
}

/// Keeps about `count` of the rows, at random. The hinges among them stand for all.
pub(super) fn sample_rows(set: &mut WorkingSet, count: usize, seed: usize) {
    let share = count as f64 / set.candidates.rows.len() as f64;
    set.stand_ins.clear();
    for (index, _) in (0..set.candidates.rows.len()).zip(vector::draws(seed)).filter(|&(_, draw)| draw < share) {
        let SlackRow { row, hinge } = set.candidates.rows[index];
        let constraint = set.point.x.len() + row as usize;
        if hinge.is_some() && share < 1.0 && !set.is_kept[constraint] {
            let binds = set.point.multipliers[constraint] != 0.0;
            set.stand_ins.push(StandIn {
                index,
                emphasis: share.recip(),
                binds,
                least_room: ARRIVED * set.margins[constraint].abs(),
            });
        } else {
            set.flag_row(index, true);
        }
    }
}

/// Draws about `count` hinges. Those that are sure to be drawn are kept, and the others are stand-ins.
///
/// Beyond the nearest that are `in_doubt`, a hinge's chance falls with the square of its distance from its kink. The restriction's objective is then the whole one
/// on average, so its optimum does not run away, and it is the same until a hinge that is left out changes sides.
pub(super) fn draw_hinges(program: &Program, set: &mut WorkingSet, count: usize, in_doubt: usize, seed: usize) {
    let n = program.variable_count();
    let hinges = || set.candidates.rows.iter().filter(|slack| slack.hinge.is_some());
    let in_band = in_doubt.max(count / 2 + 1);
    let (mut nearest, least_emphasis) = (Least::new(in_band), in_band as f64 / (count / 2 + 1) as f64);
    hinges()
        .map(|slack| set.margins[n + slack.row as usize].abs())
        .for_each(|distance| nearest.offer(distance, distance));
    let band = nearest.finish().fold(0.0, f64::max);
    set.stand_ins.clear();
    for (index, draw) in (0..set.candidates.rows.len()).zip(vector::draws(seed)) {
        let SlackRow { row, hinge: Some(_) } = set.candidates.rows[index] else { continue };
        let (constraint, margin) = (n + row as usize, set.margins[n + row as usize]);
        let was_linear = !set.is_kept[constraint] && set.point.multipliers[constraint] != 0.0;
        let (binds, emphasis) = ((margin < 0.0) != was_linear, least_emphasis * (margin / band).powi(2).max(1.0));
        if emphasis == 1.0 {
            set.flag_row(index, true);
            continue;
        }
        set.rest_row(program, index, binds);
        if draw * emphasis < 1.0 {
            set.stand_ins.push(StandIn { index, emphasis, binds, least_room: ARRIVED * margin.abs() });
        }
    }
}

/// Takes in the rows that are most wrong, and some that nearly are. With `with_hinges` those count too. It doubles the
/// rows, or takes up to `allowance`.
pub(super) fn take_rows(program: &Program, set: &mut WorkingSet, with_hinges: bool, allowance: usize) {
    let rows = set.candidates.rows.iter().enumerate().filter(|(_, slack)| with_hinges || slack.hinge.is_none());
    let rows = rows.map(|(index, slack)| (index, program.variable_count() + slack.row as usize));
    let census = Census::of(set, rows.clone().map(|(_, constraint)| constraint));
    if census.missing > 0 {
        let least = LEAST_INTAKE.min(census.total.div_ceil(8));
        let mut intake = Least::new((2 * census.missing).min(census.kept.max(allowance)) + least);
        rows.filter(|&(_, at)| !set.is_kept[at]).for_each(|(index, at)| intake.offer(set.margins[at], index));
        intake.finish().for_each(|index| set.flag_row(index, true));
    }
}
