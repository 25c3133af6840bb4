mod repairs;
mod soundness;

use quote::quote;

use crate::atoms::{self, Monotonicity, Sign, SignRule};
use crate::expand::expand;

/// Whatever the tokens, the macro answers with code or with an error.
#[test]
fn mangled_models_never_panic() {
    let model = "dim T ; index to [ e ] ; param A [ n , n ] : psd , b [ n ] = & data ; var X [ n , T + 1 ] , y : nonneg ; \
        let r = A * X [ .. , 0 ] - b ; minimize sum ( exp ( X [ to [ k ] , 1 ] ^ 2 ) for k in 0 .. e if k != 1 ) + \
        quad_form ( r , A ) + max ( [ 1 , 2 ; y , 3 ] , axis = 0 ) [ 1 ] + 1 / y ; subject to for t in 0 ..= T { \
        a : - 1 <= X . T [ t , 1 .. ] <= { c } ; } huber ( diff ( r , 2 ) ) .* ones ( n - 2 ) <= reshape ( y , 1 , 1 ) [ 0 , 0 ]";
    survives_mangling(model);
}

#[test]
fn mangled_models_with_structure_from_data_never_panic() {
    survives_mangling(
        "fn step ( X , A [ T ] [ n , n ] , go ) { var s [ i in T ] [ i + 1 ] ; subject to for t in 0 .. T if go { X [ t ] == A [ t ] * X [ 0 ] + sum ( s [ t ] ) ; } } \
        flag on ; index m [ s in g ] [ count [ s ] ] ; param A [ T ] [ n , n ] : dense , c [ s in g ] [ count [ s ] ] , p ; var X [ T ] [ n ] , Y [ g ] [ T ] [ n ] ; \
        let h = inv ( A [ 0 ] ) * X [ 0 ] ; pub let r = sum ( max ( h [ i .. ] ) for i in 0 .. n ) ; minimize r + if on && p > 1 { abs ( h [ 0 ] ) ^ p } else { 0 } ; \
        subject to a : step ( X , A , ! on ) ; for s in 0 .. g { if sum ( c [ s ] ) > 0 { b : X [ 0 ] [ m [ s ] ] <= c [ s ] ; } else { step ( Y [ s ] , A , on ) ; } \
        for i in m [ s ] { h [ i ] <= sin ( p ) ; } }",
    );
}

fn survives_mangling(model: &str) {
    let words: Vec<&str> = model.split_whitespace().collect();
    assert!(!expand(model.replace(". T", ".T").parse().unwrap()).to_string().contains("compile_error"));
    let names: Vec<&str> = atoms::functions().iter().map(|atom| atom.name()).collect();
    let mut state = 1_usize;
    let mut below = |count: usize| {
        state = state.wrapping_mul(1_103_515_245).wrapping_add(12_345);
        (state >> 8) % count
    };
    for _ in 0..3000 {
        let mut mangled = words.clone();
        for _ in 0..=below(2) {
            let at = below(mangled.len());
            mangled[at] = match below(3) {
                _ if names.contains(&mangled[at]) => names[below(names.len())],
                0 => "",
                _ => words[below(words.len())],
            };
        }
        if let Ok(tokens) = mangled.join(" ").parse() {
            let output = expand(tokens);
            assert!(
                syn::parse2::<syn::Expr>(output.clone()).is_ok() && output.to_string().len() > 10,
                "{}",
                mangled.join(" ")
            );
        }
    }
}

#[test]
fn a_model_that_nests_too_deeply_gets_an_error() {
    let terms = std::iter::repeat_n(quote!(x), 5000);
    assert!(expand(quote!(var x; minimize #(#terms)+*;)).to_string().contains("operations deep"));
    let cases = [
        (240, "exp(@)", "convex"),
        (240, "@ * a0", "concave"),
        (120, "@ / a0 + 1", "concave"),
        (5000, "exp(@)", "operations deep"),
    ];
    for (count, step, words) in cases {
        let chain: String =
            (0..count).map(|k| format!("let a{} = {};", k + 1, step.replace('@', &format!("a{k}")))).collect();
        // As much stack as the compiler gives a macro.
        let run = move || expand(format!("var a0; {chain} maximize a{count};").parse().unwrap()).to_string();
        let output = std::thread::Builder::new().stack_size(8 << 20).spawn(run).unwrap().join().unwrap();
        assert!(output.contains("compile_error") && output.contains(words), "{count}");
    }
}

#[test]
fn rounding_makes_no_counterexample() {
    let output = expand(quote!(var x, y; minimize (1e9 * exp(x)) * (y / 3) - (y * 1e9 / 3) * exp(x);)).to_string();
    assert!(output.contains("compile_error") && !output.contains("counterexample"), "{output}");
}

#[test]
fn generated_code_does_not_grow_with_the_sizes() {
    let code = |n: usize| expand(quote!(var x[#n]; subject to for i in 0..#n { exp(x[i]) <= i; })).to_string();
    let without_zeros = |n: usize| code(n).replace(['0', ' '], "");
    // Only the digits grow: in the sizes, and in the texts that quote them.
    assert_eq!(without_zeros(1_000_000), without_zeros(1));
}

#[test]
fn the_manual_lists_each_function_as_the_table_has_it() {
    let manual = include_str!("../../../docs/functions.md");
    for atom in atoms::functions() {
        let row = manual.lines().find(|line| line.starts_with(&format!("| `{}(", atom.name())));
        let cells: Vec<&str> = row.unwrap_or_else(|| panic!("`{}` has no row", atom.name())).split(" | ").collect();
        let sign = match atom.sign {
            SignRule::Unknown => "any",
            SignRule::Nonneg => "≥ 0",
            SignRule::OfArguments => "its arguments'",
            SignRule::OfProduct => "the product's",
            SignRule::Known(Sign::NONPOS) => "≤ 0",
            SignRule::Known(_) | SignRule::Custom(_) => "",
        };
        let arrows = atom.monotonicity.iter().map(|monotonicity| match monotonicity {
            Monotonicity::Increasing | Monotonicity::IncreasingIfNonneg => "↑",
            Monotonicity::Decreasing => "↓",
            Monotonicity::AwayFromZero => "↕",
            Monotonicity::AsFactor => "±",
            Monotonicity::Neither => "–",
            Monotonicity::Fixed => "c",
        });
        let arrows = if *atom.arity.end() == 0 { "none".into() } else { arrows.collect::<Vec<_>>().join(" ") };
        let takes_variables = atom.monotonicity.iter().any(|&monotonicity| monotonicity != Monotonicity::Fixed);
        let curvature = if takes_variables { atom.curvature.to_string() } else { "constant".into() };
        let agrees =
            cells[3].starts_with(sign) && cells[4].starts_with(&curvature) && cells[5] == format!("{arrows} |");
        assert!(agrees, "`{}` should have {sign}, {curvature} and {arrows}", atom.name());
    }
}

#[test]
fn the_manuals_repairs_are_accepted() {
    for row in include_str!("../../../docs/errors.md").lines().filter(|line| line.starts_with("| `")) {
        let repair = row.rsplit('`').nth(1).unwrap();
        assert!(!expand(repair.parse().unwrap()).to_string().contains("compile_error"), "{repair}");
    }
}

#[test]
fn a_hopeless_proof_is_given_up() {
    for objective in [
        "sum(log(exp(log(w)) + exp(v^4 - v^3 + 1e-9 * v^2) / k))",
        "cosh(logistic(2 * u) - 1000 * (2 * u)^2)^3",
        "(u + 1) * log(1 + (k / (u + 1)) * (k * u / (u + 1)))",
    ] {
        let model = format!("param k: pos, w[2]: pos; var u: pos, v[2]; minimize {objective};");
        assert!(expand(model.parse().unwrap()).to_string().contains("convex"), "{objective}");
    }
}
