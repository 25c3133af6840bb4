//! Models that have programs of their own, beside those programs.

use epigraph::nalgebra::DMatrix;
use epigraph::nalgebra_sparse::{CooMatrix, CscMatrix};
use epigraph::{Error, convex};

use crate::data::Data;
use crate::measure::{median_seconds, python};
use crate::race::{agree, cell};

/// Builds and solves a model, and gives its objective.
type Solve = Box<dyn Fn() -> Result<f64, Error>>;

struct Model {
    name: &'static str,
    /// The function in `peers/specialists.py`, and the peers in the order in which it gives them.
    twin: &'static str,
    peers: &'static [&'static str],
    /// The data for the twin, and our solve.
    make: fn(&mut Data) -> (Vec<DMatrix<f64>>, Solve),
}

const FOR_LASSO: &[&str] = &["celer", "coordinate descent", "LARS"];
const MODELS: [Model; 5] = [
    Model { name: "wide-lasso", twin: "lasso", peers: FOR_LASSO, make: |random| lasso(random, 400, 12_000, 0.1) },
    Model { name: "tall-lasso", twin: "lasso", peers: FOR_LASSO, make: |random| lasso(random, 8000, 300, 0.01) },
    Model { name: "hinge", twin: "hinge", peers: &["LIBLINEAR", "ReHLine"], make: hinge },
    Model { name: "documents", twin: "logistic", peers: &["Newton-CG", "L-BFGS", "LIBLINEAR"], make: documents },
    Model { name: "transport", twin: "transport", peers: &["POT"], make: transport },
];

fn as_matrix(numbers: &[f64]) -> DMatrix<f64> {
    DMatrix::from_column_slice(numbers.len(), 1, numbers)
}

/// Neighbouring features are correlated. The weight is this `share` of the least one that leaves none in use.
fn lasso(random: &mut Data, samples: usize, features: usize, share: f64) -> (Vec<DMatrix<f64>>, Solve) {
    let mut a = random.matrix(samples, features);
    (1..features).for_each(|j| a.set_column(j, &(0.8 * a.column(j) + 0.6 * a.column(j - 1))));
    let b = a.columns_with_step(0, 25, features / 25 - 1) * random.vector(25) + random.vector(samples);
    let weight = 2.0 * share * a.tr_mul(&b).amax();
    let data = vec![a.clone(), as_matrix(b.as_slice()), as_matrix(&[weight])];
    let solve = move || {
        let mut model = convex! {
            param a[m, n], b[m], weight: nonneg;
            var x[n];
            minimize sum_squares(a * x - b) + weight * norm1(x);
        }?;
        Ok(model.solve()?.objective())
    };
    (data, Box::new(solve))
}

fn hinge(random: &mut Data) -> (Vec<DMatrix<f64>>, Solve) {
    let signed = random.signed_samples(30_000, 80);
    let data = vec![signed.clone()];
    let solve = move || {
        let mut model =
            convex! { param signed[m, n]; var w[n]; minimize sum_squares(w) / 2 + 0.02 * sum(pos(1 - signed * w)); }?;
        Ok(model.solve()?.objective())
    };
    (data, Box::new(solve))
}

/// Each document has a few words, of which the common ones are far more likely, and is signed by its class.
fn documents(random: &mut Data) -> (Vec<DMatrix<f64>>, Solve) {
    const COUNT: usize = 15_000;
    const WORDS: usize = 40_000;
    let (leanings, mut entries) = (random.vector(WORDS), CooMatrix::new(COUNT, WORDS));
    for document in 0..COUNT {
        let words = random.uniform(50).map(|draw| (draw.powi(4) * WORDS as f64) as usize);
        let class = (words.iter().map(|&word| leanings[word]).sum::<f64>() + 2.0 * random.vector(1)[0]).signum();
        words.iter().for_each(|&word| entries.push(document, word, 0.15 * class));
    }
    let signed = CscMatrix::from(&entries);
    let triplets = signed.triplet_iter().flat_map(|(row, column, &value)| [row as f64, column as f64, value]);
    let data = vec![DMatrix::from_iterator(3, signed.nnz(), triplets)];
    let solve = move || {
        let mut model =
            convex! { param signed[m, n]; var w[n]; minimize sum(logistic(-signed * w)) + sum_squares(w) / 2; }?;
        Ok(model.solve()?.objective())
    };
    (data, Box::new(solve))
}

/// From 400 depots to 700 shops, at the cost of their distance.
fn transport(random: &mut Data) -> (Vec<DMatrix<f64>>, Solve) {
    let (depots, shops) = (random.matrix(2, 400), random.matrix(2, 700));
    let cost = DMatrix::from_fn(400, 700, |depot, shop| (depots.column(depot) - shops.column(shop)).norm());
    let (supply, demand) = (random.uniform(400).add_scalar(0.2), random.uniform(700).add_scalar(0.2));
    let demand = &demand * (supply.sum() / demand.sum());
    let data = vec![cost.clone(), as_matrix(supply.as_slice()), as_matrix(demand.as_slice())];
    let solve = move || {
        let mut model = convex! {
            param cost[m, n], supply[m], demand[n];
            var sent[m, n]: nonneg;
            minimize dot(cost, sent);
            subject to sum(sent, axis = 1) == supply; sum(sent, axis = 0) == demand;
        }?;
        Ok(model.solve()?.objective())
    };
    (data, Box::new(solve))
}

pub fn names() -> [&'static str; MODELS.len()] {
    MODELS.map(|model| model.name)
}

/// Prints the table, and returns whether all objectives agree.
pub fn run(is_chosen: impl Fn(&str) -> bool) -> bool {
    println!("| model | ms | fastest specialist | its ms | our speed over it |\n|---|---|---|---|---|");
    let mut agreed = true;
    for Model { name, twin, peers, make } in MODELS.into_iter().filter(|model| is_chosen(model.name)) {
        let (data, solve) = make(&mut Data::new());
        let objective = solve().expect("it is solved");
        let seconds = median_seconds(|| drop(solve()));
        let lists = data.iter().flat_map(|matrix| [vec![matrix.nrows() as f64], matrix.as_slice().to_vec()]);
        let figures = python("specialists.py", twin, &lists.collect::<Vec<_>>());
        let fastest = peers.iter().zip(figures.chunks(2)).min_by(|a, b| a.1[0].total_cmp(&b.1[0]));
        agreed &= fastest.is_none_or(|(peer, result)| agree(name, objective, peer, result[1]));
        let (peer, theirs) = (fastest.map_or("", |(peer, _)| peer), fastest.map(|(_, result)| result[0]));
        let [ours, its] = [Some(seconds), theirs].map(|time| cell(time.map(|seconds| 1e3 * seconds)));
        println!("| {name} | {ours} | {peer} | {its} | {} |", cell(theirs.map(|theirs| theirs / seconds)));
    }
    println!();
    agreed
}
