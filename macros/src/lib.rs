//! The `convex!` macro. Use it through the `epigraph` crate.
//!
//! A model passes through the stages `syntax`, `check`, `lower`, `differentiate` and `emit`, each of which imports
//! only from those before it, and from the table of functions in `atoms`. The exception is that `check` tries its rewrites
//! on numbers, so the `typed` tree that it makes, `lower` and `evaluate` know nothing of it. A model that is not proved
//! convex goes to `refute` instead, which looks for a counterexample.

mod algebra;
mod atoms;
mod check;
mod differentiate;
mod emit;
mod evaluate;
mod expand;
mod fault;
mod lower;
mod manual;
mod refute;
mod syntax;
mod typed;

/// A convex optimization problem, proved convex at compile time.
///
/// # The inline form
///
/// An expression of type `Result<_, epigraph::Error>`, which reads its data from the surrounding scope.
///
/// ```text
/// let mut fit = convex! {
///     param A[m, n], b[m], weight: nonneg = 0.1;
///     var x[n];
///     minimize sum_squares(A * x - b) + weight * norm1(x);
///     subject to total: sum(x) == 1;
/// }?;
/// let best = fit.solve()?;
/// println!("{} {} {}", best.x, best.objective(), best.duals().total);
/// ```
///
/// # The named form
///
/// An item. A first line `pub struct Fit;` defines `Fit`, `FitSolution` and `FitDuals`, and `Fit::new` takes each
/// `dim`, `flag`, `index` and `param` that has no `= value`, in the order declared.
///
/// # Statements
///
/// | statement | meaning |
/// |---|---|
/// | `var x, y[n], Z[m, n];` | unknowns |
/// | `param c: nonneg, b[m], A[m, n] = expr;` | data, each with a `set_` method |
/// | `index from[e];` | a list of `usize`, for indices and ranges |
/// | `var X[k][n, n]: psd + nonneg;` | a list of matrices, with attributes |
/// | `var ship[p][d][T];` or `param G[i in k][rows[i], n];` | lists that nest, and ragged ones |
/// | `flag long_only;` | a `bool` for conditions, with a `set_` method |
/// | `fn hinge(r) = pos(1 - r);` or `use losses;` | a function, or those of a `convex! { mod losses; ... }` |
/// | `dim T;` | a size that no data gives |
/// | `geometric;` or `quasiconvex;` | as the first statement, the rules of such programs |
/// | `let r = A * x - b;` or `let c: nonneg = 1 - a;` | a name for an expression, and a promise about a constant one |
/// | `pub let risk = norm2(F * w);` | the same, with a field in the solution |
/// | `minimize f;` or `maximize f;` | the objective, if there is one |
/// | `subject to` | begins the constraints |
/// | `label: lhs <= rhs;` | a constraint: `<=`, `>=`, `==`, a chain `lo <= e <= hi`, or the semidefinite order `<<`, `>>` |
/// | `for i in 0..n if i != 2 { ... }` | repeats constraints |
/// | `if cap[i] > 0 { ... } else { ... }` | chooses constraints, or a value |
/// | `label: dynamics(X, U);` | the constraints of a `fn dynamics(X, U) { subject to ... }` |
///
/// # A problem's methods
///
/// `solve`, `solve_with`, `solve_into`, `last_iterate`, `objective_at`, `central_point`, `phase_one`, `dual`, `export`,
/// `slacks`, `conflict`, `ray`, `start_from`, a `set_` for each `param`, `index` and `flag`, and a `start_` for each `var`.
/// It displays as the outline of its proof. A solution has a field for each variable, and `objective`, `duals` and `report`.
///
/// The manual has [the language](manual/language/index.html) and [its functions](manual/functions/index.html) in full.
#[proc_macro]
pub fn convex(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    expand::expand(input.into()).into()
}

/// For the `epigraph` crate's own documentation: a module for each of these pages in its `manual` folder.
#[doc(hidden)]
#[proc_macro]
pub fn manual(pages: proc_macro::TokenStream) -> proc_macro::TokenStream {
    manual::modules(pages.into()).into()
}

#[cfg(test)]
mod tests;
