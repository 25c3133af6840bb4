//! Each function by its definition in the manual, for matrices of order two. It shares nothing with the macro.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Failure {
    Outside,
    /// On the edge of a domain, which a rewrite may add, or beyond the range of floating point.
    Unclear,
}

pub type Found<T> = Result<T, Failure>;

/// Column by column.
#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    pub rows: usize,
    pub entries: Vec<f64>,
}

impl From<f64> for Table {
    fn from(value: f64) -> Self {
        column([value])
    }
}

fn column(entries: impl IntoIterator<Item = f64>) -> Table {
    let entries: Vec<f64> = entries.into_iter().collect();
    Table { rows: entries.len(), entries }
}

impl Table {
    pub fn new(rows: usize, columns: usize, mut entry: impl FnMut(usize, usize) -> f64) -> Self {
        Self { rows, entries: (0..rows * columns).map(|k| entry(k % rows, k / rows)).collect() }
    }

    pub fn columns(&self) -> usize {
        self.entries.len().checked_div(self.rows).unwrap_or(1)
    }

    pub fn at(&self, i: usize, j: usize) -> f64 {
        if let [only] = self.entries[..] { only } else { self.entries[i + j * self.rows] }
    }

    pub fn map(&self, rule: impl Fn(f64) -> f64) -> Self {
        Self { rows: self.rows, entries: self.entries.iter().map(|&entry| rule(entry)).collect() }
    }

    pub fn turned(&self) -> Self {
        Self::new(self.columns(), self.rows, |i, j| self.at(j, i))
    }

    pub fn times(&self, other: &Self) -> Self {
        Self::new(self.rows, other.columns(), |i, j| (0..other.rows).map(|k| self.at(i, k) * other.at(k, j)).sum())
    }

    fn sum(&self, term: impl Fn(f64) -> f64) -> f64 {
        self.entries.iter().map(|&entry| term(entry)).sum()
    }

    /// The largest first.
    fn sorted(&self) -> Vec<f64> {
        let mut entries = self.entries.clone();
        entries.sort_by(|a, b| b.total_cmp(a));
        entries
    }

    fn top(&self, count: f64) -> f64 {
        self.sorted().iter().enumerate().map(|(rank, entry)| entry * (count - rank as f64).clamp(0.0, 1.0)).sum()
    }

    pub fn eigenvalues(&self) -> Found<Self> {
        let [a, b, c, d] = self.entries[..] else { panic!("a matrix of order two") };
        if (b - c).abs() > 1e-9 * b.abs() {
            return Err(Failure::Unclear);
        }
        let radius = (0.5 * (a - d)).hypot(b);
        let values = [0.5 * (a + d) + radius, 0.5 * (a + d) - radius];
        if values.iter().any(|eigenvalue| eigenvalue.abs() <= 1e-6 * radius) {
            Err(Failure::Unclear)
        } else {
            Ok(column(values))
        }
    }

    fn positive_eigenvalues(&self) -> Found<Self> {
        let values = self.eigenvalues()?;
        positive(values.entries[1]).map(|_| values)
    }

    fn singular_values(&self) -> [f64; 2] {
        let [a, b, c, d] = self.entries[..] else { panic!("a matrix of order two") };
        let (even, odd) = ((a + d).hypot(b - c), (a - d).hypot(b + c));
        [0.5 * (even + odd), 0.5 * (even - odd).abs()]
    }
}

fn positive(value: f64) -> Found<f64> {
    if value == 0.0 { Err(Failure::Unclear) } else { nonnegative(value) }
}

fn nonnegative(value: f64) -> Found<f64> {
    if value >= 0.0 { Ok(value) } else { Err(Failure::Outside) }
}

/// A sum that is only the rounding of its terms may well be zero, and so on the edge of a domain.
fn sum_of_two(x: f64, y: f64) -> Found<f64> {
    if x + y != 0.0 && (x + y).abs() < 4.0 * f64::EPSILON * x.abs() { Err(Failure::Unclear) } else { Ok(x + y) }
}

fn exp(x: f64) -> Found<f64> {
    if x.abs() < 200.0 { Ok(x.exp()) } else { Err(Failure::Unclear) }
}

fn x_log_ratio(x: f64, y: f64) -> Found<f64> {
    let y = positive(y)?;
    Ok(if nonnegative(x)? == 0.0 { 0.0 } else { x * (x / y).ln() })
}

/// `None` if no function of this name works entry by entry.
fn of_entries(name: &str, entries: &[f64]) -> Option<Found<f64>> {
    Some(match (name, entries) {
        ("negative", &[x]) => Ok(-x),
        ("+", &[x, y]) => sum_of_two(x, y),
        ("-", &[x, y]) => sum_of_two(x, -y),
        ("*" | ".*", &[x, y]) => Ok(x * y),
        ("/" | "./", &[x, y]) => positive(y.abs()).map(|_| x / y),
        ("%", &[x, y]) => Ok(x - y * (x / y).floor()),
        ("^", &[x, p]) if p.fract() != 0.0 && x < 0.0 => Err(Failure::Outside),
        ("^", &[x, p]) if x != 0.0 => exp(p * x.abs().ln()).map(|_| x.powf(p)),
        ("^", &[x, p]) => Ok(x.powf(p)),
        ("==" | "!=" | "<" | ">" | "<=" | ">=", &[x, y]) => Ok(f64::from(match name {
            "==" | "!=" => (x == y) == (name == "=="),
            _ if x == y => name.ends_with('='),
            _ => (x < y) == name.starts_with('<'),
        })),
        ("&&" | "min", &[x, y]) => Ok(x.min(y)),
        ("||" | "max", &[x, y]) => Ok(x.max(y)),
        ("sin", &[x]) => Ok(x.sin()),
        ("cos", &[x]) => Ok(x.cos()),
        ("tan", &[x]) => Ok(x.tan()),
        ("tanh", &[x]) => Ok(x.tanh()),
        ("atan2", &[y, x]) => Ok(y.atan2(x)),
        ("exp", &[x]) => exp(x),
        ("log", &[x]) => positive(x).map(f64::ln),
        ("log1p", &[x]) => positive(1.0 + x).map(|_| x.ln_1p()),
        ("sqrt", &[x]) => nonnegative(x).map(f64::sqrt),
        ("square", &[x]) => Ok(x * x),
        ("inv_pos", &[x]) => positive(x).map(f64::recip),
        ("entr", &[x]) => x_log_ratio(x, 1.0).map(|term| -term),
        ("rel_entr", &[x, y]) => x_log_ratio(x, y),
        ("kl_div", &[x, y]) => x_log_ratio(x, y).map(|term| term - x + y),
        ("logistic", &[x]) => exp(x).map(f64::ln_1p),
        ("xexp", &[x]) => nonnegative(x).and_then(exp).map(|exponential| x * exponential),
        ("cosh", &[x]) => exp(x).map(|exponential| 0.5 * (exponential + exponential.recip())),
        ("one_minus_pos", &[x]) => positive(1.0 - x),
        ("diff_pos", &[x, y]) => positive(x - y),
        ("real" | "conj", &[x]) => Ok(x),
        ("imag", &[_]) => Ok(0.0),
        ("scalene", &[x, a, b]) => Ok(a * x.max(0.0) + b * (-x).max(0.0)),
        ("loggamma", &[x]) => positive(x).map(libm::lgamma),
        ("log_normcdf", &[x]) if x > 0.0 => exp(10.0 * x).map(|_| (-0.5 * libm::erfc(x / 2_f64.sqrt())).ln_1p()),
        ("log_normcdf", &[x]) => exp(10.0 * x).map(|_| (0.5 * libm::erfc(-x / 2_f64.sqrt())).ln()),
        ("abs", &[x]) => Ok(x.abs()),
        ("pos", &[x]) => Ok(x.max(0.0)),
        ("neg", &[x]) => Ok((-x).max(0.0)),
        ("huber", &[x, m]) => Ok(if x.abs() <= m { x * x } else { 2.0 * m * x.abs() - m * m }),
        _ => return None,
    })
}

fn each(name: &str, table: &Table) -> Found<Table> {
    function(name, std::slice::from_ref(table))
}

fn norm(x: &Table, p: f64) -> Found<f64> {
    let sizes = if p >= 1.0 { each("abs", x)? } else { each("sqrt", x).map(|_| x.clone())? };
    Ok(function("^", &[sizes, p.into()])?.sum(|power| power).powf(p.recip()))
}

/// `None` if no function of this name gives one number.
fn number(name: &str, parts: &[Table]) -> Found<Option<f64>> {
    let (a, count) = (&parts[0], parts[0].entries.len() as f64);
    let second = || parts[1].entries[0];
    Ok(Some(match name {
        "sum" => a.sum(|x| x),
        "mean" => a.sum(|x| x) / count,
        "dot" => a.entries.iter().zip(&parts[1].entries).map(|(x, y)| x * y).sum(),
        "trace" => (0..a.rows).map(|i| a.at(i, i)).sum(),
        "sum_squares" => a.sum(|x| x * x),
        "quad_form" => a.turned().times(&parts[1]).times(a).entries[0],
        "quad_over_lin" => a.sum(|x| x * x) / positive(second())?,
        "log_sum_exp" => each("exp", a)?.sum(|x| x).ln(),
        "max" => *a.sorted().first().ok_or(Failure::Unclear)?,
        "min" => *a.sorted().last().ok_or(Failure::Unclear)?,
        "norm1" => a.sum(f64::abs),
        "norm_inf" => each("abs", a)?.top(1.0),
        "sum_largest" => a.top(second()),
        "sum_smallest" => -each("negative", a)?.top(second()),
        "tv" if parts.len() == 2 => (a.entries[1] - a.entries[0]).hypot(parts[1].entries[1] - second()),
        "geo_mean" if parts.len() == 2 => {
            let weights = &parts[1];
            each("sqrt", a)?
                .entries
                .iter()
                .zip(&weights.entries)
                .map(|(root, weight)| root.powf(2.0 * weight / weights.sum(|x| x)))
                .product()
        }
        "prod" => a.entries.iter().product(),
        "inv_prod" => each("inv_pos", a)?.entries.iter().product(),
        "cvar" if parts.len() == 3 => {
            let (top, share) = (usize::from(a.entries[1] > a.entries[0]), 1.0 - second());
            let weight = parts[2].entries[top].min(share) / share;
            weight * a.entries[top] + (1.0 - weight) * a.entries[1 - top]
        }
        "cvar" => a.top((1.0 - second()) * count) / ((1.0 - second()) * count),
        "dotsort" => a.sorted().iter().zip(parts[1].sorted()).map(|(x, y)| x * y).sum(),
        "ptp" => a.top(1.0) + each("negative", a)?.top(1.0),
        "var" => a.sum(|x| (x - a.sum(|y| y) / count).powi(2)) / count,
        "std" => each("var", a)?.entries[0].sqrt(),
        "mixed_norm" => {
            let row = |i| norm(&column([a.at(i, 0), a.at(i, 1)]), second());
            norm(&column([row(0)?, row(1)?]), parts[2].entries[0])?
        }
        "upper_tri" => a.at(0, 1),
        "partial_trace" => a.at(0, 0) + a.at(1, 1),
        "lambda_sum_smallest" => -each("negative", &a.eigenvalues()?)?.top(second()),
        "von_neumann_entr" => each("entr", &a.positive_eigenvalues()?)?.sum(|x| x),
        "tv" if a.columns() == 1 => each("diff", a)?.sum(f64::abs),
        "tv" => (a.at(1, 0) - a.at(0, 0)).hypot(a.at(0, 1) - a.at(0, 0)),
        "norm2" | "norm_fro" => norm(a, 2.0)?,
        "norm" => norm(a, second())?,
        "geo_mean" => each("sqrt", a)?.entries.iter().map(|root| root.powf(2.0 / count)).product(),
        "harmonic_mean" => count / each("inv_pos", a)?.sum(|x| x),
        "lambda_max" => a.eigenvalues()?.entries[0],
        "lambda_min" => a.eigenvalues()?.entries[1],
        "lambda_sum_largest" => a.eigenvalues()?.top(second()),
        "sigma_max" => a.singular_values()[0],
        "norm_nuc" => a.singular_values().iter().sum(),
        "log_det" => a.positive_eigenvalues()?.sum(f64::ln),
        "tr_inv" => a.positive_eigenvalues()?.sum(f64::recip),
        "condition_number" => {
            a.positive_eigenvalues().map(|eigenvalues| eigenvalues.entries[0] / eigenvalues.entries[1])?
        }
        "gen_lambda_max" => {
            // The larger root of `det(A - λB)`.
            let (b, leading) = (&parts[1], parts[1].positive_eigenvalues()?.entries.iter().product::<f64>());
            let half = 0.5 * (a.at(0, 0) * b.at(1, 1) + a.at(1, 1) * b.at(0, 0)) - a.at(0, 1) * b.at(0, 1);
            let last = a.at(0, 0) * a.at(1, 1) - a.at(0, 1).powi(2);
            (half + (half * half - leading * last).max(0.0).sqrt()) / leading
        }
        "dist_ratio" => {
            let distance = |to: &Table| norm(&function("-", &[a.clone(), to.clone()])?, 2.0);
            let ratio = distance(&parts[1])? / positive(distance(&parts[2])?)?;
            positive(1.0 - ratio).map(|_| ratio)?
        }
        "matrix_frac" => {
            let turned = column([a.entries[1], -a.entries[0]]);
            let determinant: f64 = parts[1].positive_eigenvalues()?.entries.iter().product();
            turned.turned().times(&parts[1]).times(&turned).entries[0] / determinant
        }
        _ => return Ok(None),
    }))
}

pub fn function(name: &str, parts: &[Table]) -> Found<Table> {
    let joined = || parts.iter().flat_map(|part| part.entries.clone());
    let size = |k: usize| parts.get(k).map_or(1, |part| part.entries[0] as usize);
    let entry = |i, j| of_entries(name, &parts.iter().map(|part| part.at(i, j)).collect::<Vec<_>>());
    Ok(match (name, parts) {
        ("list" | "hstack" | "vec", _) if name == "vec" || parts.iter().all(|part| part.columns() == 1) => {
            column(joined())
        }
        ("list" | "hstack" | "beside", _) => Table { rows: parts[0].rows, entries: joined().collect() },
        ("below" | "vstack", _) => function("beside", &parts.iter().map(Table::turned).collect::<Vec<_>>())?.turned(),
        ("*", [a, b]) if a.entries.len() > 1 && b.entries.len() > 1 => a.times(b),
        ("gmatmul", [a, b]) => each("exp", &a.times(&each("log", b)?))?,
        ("inv", [a]) => {
            let determinant = a.at(0, 0) * a.at(1, 1) - a.at(0, 1) * a.at(1, 0);
            (determinant.abs() > 1e-6 * a.sum(|x| x * x)).then_some(()).ok_or(Failure::Unclear)?;
            Table::new(2, 2, |i, j| if i == j { a.at(1 - i, 1 - i) } else { -a.at(i, j) } / determinant)
        }
        ("chol", [a]) => {
            let (determinant, first) = (a.positive_eigenvalues()?.entries.iter().product::<f64>(), a.at(0, 0).sqrt());
            Table { rows: 2, entries: vec![first, a.at(1, 0) / first, 0.0, determinant.sqrt() / first] }
        }
        ("outer", [a, b]) => a.times(&b.turned()),
        ("cummax", [a]) => column([a.entries[0], a.top(1.0)]),
        ("diag", [a, _]) => a.at(1, 0).into(),
        (".T" | ".H" | "partial_transpose", [a, ..]) => a.turned(),
        ("diag", [a]) if a.columns() == 1 => Table::new(a.rows, a.rows, |i, j| f64::from(i == j) * a.entries[i]),
        ("diag", [a]) => column((0..a.rows).map(|i| a.at(i, i))),
        ("cumsum", [a]) => column((0..a.rows).map(|i| a.entries[..=i].iter().sum())),
        ("diff", [a]) => column(a.entries.windows(2).map(|pair| pair[1] - pair[0])),
        ("reshape", [a, ..]) => Table { rows: size(1), ..a.clone() },
        ("kron" | "convolve", _) => function("*", parts)?,
        ("eye", _) => Table::new(size(0), size(0), |i, j| f64::from(i == j)),
        ("ones" | "zeros", _) => Table::new(size(0), size(1), |_, _| f64::from(name == "ones")),
        _ if of_entries(name, &vec![1.0; parts.len()]).is_some() => {
            let shaped = parts.iter().find(|part| part.entries.len() != 1).unwrap_or(&parts[0]);
            let entries = (0..shaped.entries.len()).filter_map(|k| entry(k % shaped.rows, k / shaped.rows));
            Table { rows: shaped.rows, entries: entries.collect::<Found<_>>()? }
        }
        _ => number(name, parts)?.unwrap_or_else(|| panic!("`{name}` needs a definition")).into(),
    })
}
