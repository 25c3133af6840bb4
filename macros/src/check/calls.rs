//! Calls of functions by name, and generators.

use super::composition::compose;
use super::{Checked, Checker, Expr, Reduction};
use crate::atoms::{self, Along, Atom, Axis, Call, conic};
use crate::fault::{Fault, Site};
use crate::syntax::{self, Name};

impl Checker {
    pub(super) fn function(&self, name: &Name) -> Checked<Atom> {
        self.functions
            .iter()
            .find(|atom| atom.name() == name.text())
            .cloned()
            .ok_or_else(|| self.no_such_function(name))
    }

    fn no_such_function(&self, name: &Name) -> Fault {
        let site = &name.site;
        let names = self.functions.iter().map(|atom| atom.name()).chain(self.library.names());
        let nearest = names.map(|known| (edit_distance(known, name.text()), known)).min();
        let help = match (name.text(), nearest) {
            _ if self.lookup(name).is_some() => {
                format!("an index goes in square brackets: `{}[i]`", name.text())
            }
            ("maximum" | "minimum", _) => format!("`{}` of several arguments works entry by entry", &name.text()[..3]),
            ("transpose", _) => "a transpose is written `A.T`".into(),
            ("matmul", _) => "a matrix product is written `A * x`".into(),
            ("cholesky", _) => "write `chol(P)`".into(),
            ("inverse", _) => {
                "`inv(A)` inverts a constant, `inv_pos(x)` is `1 / x`, and `matrix_frac(x, P)` is `x.T * P⁻¹ * x`"
                    .into()
            }
            ("det", _) => "a determinant is not concave, but `log_det(X)` is".into(),
            ("len" | "length" | "size" | "numel", _) => {
                "a size has the name that its declaration gives it: `n` in `x[n]`".into()
            }
            ("entropy", _) => "the entropy of `p` is `sum(entr(p))`".into(),
            ("product", _) => {
                "write `prod(x)` in a geometric program; elsewhere `geo_mean(x)` is concave, and rises with it".into()
            }
            ("pf_eigenvalue" | "eye_minus_inv", _) => {
                "it is a function of geometric programs, which start with `geometric;`".into()
            }
            ("semidefinite" | "psd" | "PSD", _) => "declare `var X[n, n]: psd`, or write `X >> 0`".into(),
            ("log2" | "log10", _) => format!("write `log(x) / log({})`", &name.text()[3..]),
            ("pnorm", _) => "write `norm(x, p)`".into(),
            ("normNuc", _) => "write `norm_nuc(X)`".into(),
            ("bmat" | "block", _) => "a block matrix is written `[A, B; C, D]`".into(),
            ("psd_wrap" | "symmetric_wrap", _) => "declare the matrix, as in `param P[n, n]: psd`".into(),
            ("perspective", _) => "write `y * f(x / y)`, with `y` declared `nonneg`".into(),
            ("ExpCone", _) => "write `y * exp(x / y) <= z`, with `y` declared `nonneg`".into(),
            ("SOC", _) => "write `norm2(x) <= t`".into(),
            ("PowCone3D", _) => "write `abs(z) <= x^0.25 * y^0.75`, with `x` and `y` declared `nonneg`".into(),
            ("vdot" | "scalar_product" | "inner", _) => "write `dot(a, b)`".into(),
            ("conv", _) => "write `convolve(a, b)`".into(),
            ("concatenate", _) => "write `hstack(a, b)`, `vstack(a, b)` or `[a, b]`".into(),
            ("softplus", _) => "write `logistic(x)`".into(),
            ("tr", _) => "did you mean `trace`?".into(),
            ("power" | "pow" | "powi" | "powf", _) => "a power is written `x^2`".into(),
            ("multiply", _) => "`a .* b` multiplies entry by entry".into(),
            (text, Some((distance, nearest))) if 3 * distance <= text.len() => format!("did you mean `{nearest}`?"),
            _ => "a call of a Rust function goes in braces, as in `{ f(x) }`".into(),
        };
        site.fault(format!("there is no function {site}\nhelp: {help}"))
    }

    /// `partial_trace(X, [2, 3], axis = 0)`.
    fn call_on_subsystems(
        &mut self,
        site: &Site,
        atom: Atom,
        given: &[syntax::Expr],
        axis: Option<&syntax::Expr>,
    ) -> Checked<Expr> {
        let wrong = || {
            site.fault(format!(
                "expected a matrix and the sizes of its subsystems, as in `{}(X, [2, 3], axis = 0)`",
                atom.name()
            ))
        };
        let [matrix, list] = given else { return Err(wrong()) };
        let syntax::ExprKind::Brackets(rows, false) = &*list.kind else { return Err(wrong()) };
        let mut sizes = rows[0].iter().chain(axis).map(|size| self.integer(size)).collect::<Checked<Vec<_>>>()?;
        sizes.resize(rows[0].len() + 1, 0.into());
        let matrix = self.expr(matrix)?;
        compose(
            atom,
            Call { site: site.clone(), arguments: vec![matrix.facts.clone()], sizes, axis: None },
            vec![matrix],
        )
    }

    pub(super) fn call(
        &mut self,
        site: &Site,
        name: &Name,
        given: &[syntax::Expr],
        axis: Option<&syntax::Expr>,
    ) -> Checked<Expr> {
        if let Some(found) = self.library.find(name)? {
            return self.inline(site, &found, given, axis);
        }
        let atom = self.function(name)?;
        let reduction = [("sum", Reduction::Sum), ("max", Reduction::Max), ("min", Reduction::Min)]
            .into_iter()
            .find(|(word, _)| *word == name.text());
        // In brackets, a loop is one vector, whatever the shape of its terms.
        if let (Some((_, reduction)), [only], None) = (reduction, given, axis)
            && let syntax::ExprKind::Comprehension(term, clauses, false) = &*only.kind
        {
            return self.comprehension(site, reduction, term, clauses);
        }
        if atom.axis == Along::Subsystem {
            return self.call_on_subsystems(site, atom, given, axis);
        }
        let (least, most) =
            (atom.arity.start() + atom.sizes.start(), atom.arity.end().saturating_add(*atom.sizes.end()));
        if !(least..=most).contains(&given.len()) {
            let takes = match (least, most) {
                (1, 1) => "1 argument".into(),
                (_, usize::MAX) => format!("{least} or more arguments"),
                _ if least == most => format!("{least} arguments"),
                _ => format!("{least} or {most} arguments"),
            };
            let help =
                if atom.axis != Along::Nothing { "\nhelp: an axis is given by name, as in `axis = 0`" } else { "" };
            return Err(site.fault(format!("{} takes {takes}, and {site} has {}{help}", name.site, given.len())));
        }
        let axis = match axis.map(|axis| (&*axis.kind, &axis.site)) {
            None => None,
            Some((_, axis_site)) if atom.axis == Along::Nothing => {
                return Err(axis_site.fault(format!("{} takes no axis", name.site)));
            }
            Some((syntax::ExprKind::Number(_, Some(0)), _)) => Some(Axis::Rows),
            Some((syntax::ExprKind::Number(_, Some(1)), _)) => Some(Axis::Columns),
            Some((_, axis_site)) => {
                return Err(axis_site.fault("an axis is `0`, for a result per column, or `1`, for a result per row"));
            }
        };
        let (expressions, sizes) = given.split_at(given.len().min(*atom.arity.end()));
        let is_norm = atom.name() == "norm";
        let is_infinite = |power: &syntax::Expr| {
            power.as_name().is_some_and(|word| word.text() == "inf" && self.lookup(word).is_none())
        };
        let (atom, expressions) = match expressions {
            [_, power] if is_norm && is_infinite(power) => (atoms::function("norm_inf"), &expressions[..1]),
            _ => (atom, expressions),
        };
        let around = std::mem::replace(&mut self.takes_infinity, atom.name() == "mixed_norm");
        let arguments = self.each(expressions);
        self.takes_infinity = around;
        let arguments = arguments?;
        if atom.name() == "dot"
            && let Some(form) = self.hermitian_dot(site, &arguments)
        {
            return Ok(form);
        }
        // A norm's curvature depends on its power.
        let atom =
            arguments.get(1).and_then(|power| power.facts.number()).filter(|_| is_norm).map_or(atom, conic::norm);
        let sizes = sizes.iter().map(|size| self.integer(size)).collect::<Checked<_>>()?;
        let facts = arguments.iter().map(|argument| argument.facts.clone()).collect();
        compose(atom, Call { site: site.clone(), arguments: facts, sizes, axis }, arguments)
    }
}

/// How many characters must be inserted, deleted or replaced to turn one word into the other.
fn edit_distance(a: &str, b: &str) -> usize {
    let mut row: Vec<usize> = (0..=b.chars().count()).collect();
    for (i, x) in a.chars().enumerate() {
        let mut diagonal = std::mem::replace(&mut row[0], i + 1);
        for (j, y) in b.chars().enumerate() {
            let best = (diagonal + usize::from(x != y)).min(row[j] + 1).min(row[j + 1] + 1);
            diagonal = std::mem::replace(&mut row[j + 1], best);
        }
    }
    row[row.len() - 1]
}
