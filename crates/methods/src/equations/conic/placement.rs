//! Gives each cone its form.

use std::collections::BTreeMap;

use epigraph_cones::nesterov_todd::NesterovTodd;
use epigraph_cones::second_order::SecondOrder;
use epigraph_cones::{Dense, Factored, Newton, SHORT, Standard};
use epigraph_kkt::Kind;
use epigraph_linalg::RowBuffer;
use epigraph_linalg::budget::Shortage;
use epigraph_program::Program;

use super::Form;
use super::batch::{Batch, Placed};
use super::condensed::{MatrixInequality, Variable};
use super::confined::ConfinedSlack;
use super::long::Long;
use super::norm::{self, Norm};
use super::short::Short;
use super::spectral::Spectral;
use crate::equations::hessian::Graph;
use crate::equations::{Setup, State};

const UNLINKED: &str = "a model's class names the support for its cones";

type Batches = Result<Vec<Box<dyn Batch>>, Shortage>;

/// The code for some kinds of cone. That for the others is not linked.
#[derive(Clone, Copy)]
pub(crate) struct ConeSupport {
    pub(super) place: fn(&Program, &Setup, bool, &mut Graph) -> Batches,
    pub(in crate::equations) update_barriers: fn(&mut State, &Program, &Setup),
}

impl ConeSupport {
    pub(crate) const NONE: Self = Self { place: place_none, update_barriers: |_, _, _| () };
    pub(crate) const VECTORS: Self = Self { place: place::<false>, ..Self::NONE };
    pub(crate) const ALL: Self = Self { place: place::<true>, update_barriers: State::update_barriers };
}

fn place_none(program: &Program, _: &Setup, _: bool, _: &mut Graph) -> Batches {
    assert!(program.cones.is_empty(), "{UNLINKED}");
    Ok(Vec::new())
}

/// The cones by their forms, while they are being set up.
#[derive(Default)]
struct Forms {
    variables: Vec<Placed<Variable>>,
    inequalities: Vec<Placed<MatrixInequality>>,
    confined: Vec<Placed<ConfinedSlack>>,
    spectral: Vec<Placed<Spectral>>,
    triples: Vec<Placed<Short<Box<dyn Factored>, 3>>>,
    ones: Vec<Placed<Short<SecondOrder<[f64; 1]>, 1>>>,
    twos: Vec<Placed<Short<SecondOrder<[f64; 2]>, 2>>>,
    threes: Vec<Placed<Short<SecondOrder<[f64; 3]>, 3>>>,
    fours: Vec<Placed<Short<SecondOrder<[f64; 4]>, 4>>>,
    long: Vec<Placed<Long>>,
    norms_of_one: Vec<Placed<Norm<2>>>,
    norms_of_two: Vec<Placed<Norm<3>>>,
    norms_of_three: Vec<Placed<Norm<4>>>,
}

impl Forms {
    fn into_batches<const MATRICES: bool>(self) -> Vec<Box<dyn Batch>> {
        fn boxed<F: Form + 'static>(cones: Vec<Placed<F>>) -> Option<Box<dyn Batch>> {
            if cones.is_empty() { None } else { Some(Box::new(cones)) }
        }
        let short = [boxed(self.triples), boxed(self.ones), boxed(self.twos), boxed(self.threes), boxed(self.fours)];
        let variables = boxed(self.variables);
        let matrices = if MATRICES { [boxed(self.inequalities), boxed(self.confined)] } else { [None, None] };
        [variables]
            .into_iter()
            .chain(matrices)
            .chain([boxed(self.spectral), boxed(self.long)])
            .chain(short)
            .chain([boxed(self.norms_of_one), boxed(self.norms_of_two), boxed(self.norms_of_three)])
            .flatten()
            .collect()
    }
}

fn place<const MATRICES: bool>(program: &Program, setup: &Setup, is_pivoted: bool, graph: &mut Graph) -> Batches {
    let (n, uses) = (program.variable_count(), Variable::uses(program, &setup.presolve));
    for variable in (0..n).filter(|&variable| setup.presolve.is_matrix_entry(variable)) {
        graph.kinds[variable] = Kind::Absent;
    }
    for exposure in &setup.presolve.exposures {
        // The bound of an entry may confine a slack, and the entry then still moves to the face.
        let absent = exposure.constraints.iter().filter(|&&constraint| constraint >= n || !exposure.confines_slack);
        absent.for_each(|&constraint| graph.kinds[constraint] = Kind::Absent);
    }
    let mut faces = BTreeMap::new();
    for exposure in &setup.presolve.exposures {
        faces.extend(exposure.faces.iter().map(|confined| (confined.cone, (&confined.face, exposure.confines_slack))));
    }
    let mut forms = Forms::default();
    let (buffer, is_norm) = (&mut RowBuffer::default(), norm::find(program, &setup.presolve));
    for (number, ((cone, rows), uses)) in setup.presolve.cones(program).zip(uses).enumerate() {
        let face = faces.get(&number).map(|&(face, _)| face.clone());
        let confines_slack = faces.get(&number).is_some_and(|&(_, confines_slack)| confines_slack);
        let span = setup.cones[number].span.clone();
        macro_rules! place {
                ($list:ident: $form:expr) => {
                    forms.$list.push(Placed { form: $form, span, number })
                };
                ($list:ident, short $scaling:expr) => {
                    place!($list: Short::new(program, $scaling, rows.start, graph, buffer))
                };
            }
        let (cone, size) = (&*cone, rows.len());
        match (cone.standard(), size) {
            _ if !uses.is_empty() => place!(variables: Variable::new(program, cone, face, rows, &uses, graph)?),
            (Some(Standard::Semidefinite(order)), _) if MATRICES => match face {
                Some(face) if confines_slack => {
                    place!(confined: ConfinedSlack::new(program, cone, face, rows, graph)?)
                }
                _ if is_pivoted => {
                    place!(spectral: Spectral::new(program, Box::new(NesterovTodd::new(order)), rows, graph))
                }
                _ => {
                    let barriers = &setup.presolve.barriers;
                    let found = barriers.binary_search_by_key(&number, |barrier| barrier.cone);
                    let power = found.map_or(1.0, |at| barriers[at].function.power());
                    place!(inequalities: MatrixInequality::new(program, cone, power, face, rows, graph)?)
                }
            },
            (_, 2) if is_norm[number] => place!(norms_of_one: Norm::new(program, rows.start, graph, buffer)),
            (_, 3) if is_norm[number] => place!(norms_of_two: Norm::new(program, rows.start, graph, buffer)),
            (_, SHORT) if is_norm[number] => place!(norms_of_three: Norm::new(program, rows.start, graph, buffer)),
            (Some(Standard::SecondOrder), _) => match size {
                1 => place!(ones, short SecondOrder::new([0.0; 1])),
                2 => place!(twos, short SecondOrder::new([0.0; 2])),
                3 => place!(threes, short SecondOrder::new([0.0; 3])),
                SHORT => place!(fours, short SecondOrder::new([0.0; SHORT])),
                _ => place!(long: Long::new(program, rows, graph, buffer)),
            },
            _ => match cone.scaling(size, None) {
                Newton::Factored(scaling) if size == 3 => place!(triples, short scaling),
                Newton::Factored(scaling) => {
                    let scaling = Box::new(Dense::new(scaling, size));
                    place!(spectral: Spectral::new(program, scaling, rows, graph))
                }
                Newton::Congruence(_) => {
                    assert!(MATRICES, "{UNLINKED}");

                    place!(inequalities: MatrixInequality::new(program, cone, 1.0, face, rows, graph)?)
                }
            },
        }
    }
    Ok(forms.into_batches::<MATRICES>())
}
