//! What people write out of habit from Python, MATLAB, Rust or paper, and what the language has for it.

use super::tokens::Cursor;
use crate::fault::Fault;

/// Help for the next token, which is not what was expected.
pub fn help(cursor: &Cursor<'_>) -> Option<String> {
    let (before, next, arguments) = (cursor.text(-1), cursor.text(1), cursor.text(2));
    let subject = if before.starts_with(char::is_alphabetic) { before } else { "x" };
    let inside = arguments.strip_prefix('(').and_then(|text| text.strip_suffix(')'));
    Some(match (cursor.text(0), next, inside) {
        ("**", ..) => "a power is written `x^2`".into(),
        ("@", ..) => "a matrix product is written `A * x`".into(),
        ("=", "<", _) => "an inequality is written with `<=`".into(),
        ("=", ">", _) => "an inequality is written with `>=`".into(),
        ("=", ..) => "an equality is written with `==`".into(),
        (".", "^", _) => "`^` already works entry by entry".into(),
        (".", _, Some(inside)) if ["np", "cp", "numpy", "cvxpy"].contains(&before) => {
            format!("a function has no prefix: `{next}({inside})`")
        }
        (".", "powi" | "powf" | "pow", Some(inside)) => format!("a power is written `{subject}^{inside}`"),
        (".", "t" | "transpose", _) => format!("a transpose is written `{subject}.T`"),
        (".", "len" | "nrows" | "ncols" | "shape" | "size", _) => {
            "a size has the name that its declaration gives it: `n` in `x[n]`".into()
        }
        (".", "component_mul", Some(inside)) => {
            format!("a product entry by entry is written `{subject} .* {}`", inside.trim_start_matches('&'))
        }
        (".", "norm_squared", _) => format!("write `sum_squares({subject})`"),
        (".", "iter", _) => "a sum over entries is `sum(x)`, or `sum(x[i] for i in 0..n)`".into(),
        (".", _, Some("")) => {
            format!("a function goes in front: `{next}({subject})`; a Rust expression goes in braces")
        }
        (".", _, Some(inside)) => format!(
            "a function goes in front: `{next}({subject}, {})`; a Rust expression goes in braces",
            inside.trim_start_matches('&')
        ),
        ("::" | "." | "as", ..) => "a Rust expression goes in braces, as in `{ f64::INFINITY }`".into(),
        (",", ..) => "statements are separated by `;`".into(),
        ("||" | "|", ..) => "write `abs(x)`, `norm1(x)` or `norm2(x)`".into(),
        ("\"fro\"", ..) => "the Frobenius norm is `norm_fro(X)`".into(),
        (">=" | ">" | "<=" | "<", ..) => {
            "a sign is declared like `x[n]: nonneg`, and other bounds go after `subject to`".into()
        }
        (
            attribute @ ("nonneg" | "nonpos" | "pos" | "symmetric" | "psd" | "nsd" | "diagonal" | "complex"
            | "hermitian"),
            ..,
        ) => format!("an attribute follows a colon: `: {attribute}`"),
        (token, ..) if token.starts_with('\'') => "a transpose is written `x.T`".into(),
        (token, ..) if token.starts_with('[') && before.starts_with('[') => {
            "a list of matrices is declared like `A[k][m, n]`".into()
        }
        ("&", ..) => "data needs no `&` inside an expression".into(),
        (token, ..)
            if token.starts_with('(')
                || token.starts_with(char::is_alphanumeric) && before.starts_with(|c: char| c.is_ascii_digit()) =>
        {
            "a product needs its `*`".into()
        }
        _ => return None,
    })
}

/// The number of tokens in another way to write `subject to`, with the fault for it.
pub fn other_subject_to(cursor: &Cursor<'_>) -> Option<(usize, Fault)> {
    const WAYS: [&[&str]; 7] = [
        &["s", ".", "t", "."],
        &["s", ".", "t"],
        &["such", "that"],
        &["subject_to"],
        &["st"],
        &["constraints"],
        &["where"],
    ];
    let way = WAYS.iter().find(|way| way.iter().enumerate().all(|(ahead, word)| cursor.sees(ahead, word)))?;
    // A single word may also be a variable or a label.
    let is_keyword = way.len() > 1 || way[0] == "subject_to" || cursor.sees_word(1);
    let written = way.join(if way[0] == "s" { "" } else { " " });
    is_keyword.then(|| (way.len(), cursor.here().fault(format!("expected `subject to`, found `{written}`"))))
}

/// The fault for a statement that starts with another language's keyword.
pub fn other_keyword(cursor: &Cursor<'_>) -> Option<Fault> {
    let keyword = match cursor.text(0) {
        "variable" | "variables" | "vars" => "var",
        "parameter" | "parameters" | "params" | "data" | "const" => "param",
        "min" | "Minimize" => "minimize",
        "max" | "Maximize" => "maximize",
        _ => return None,
    };
    let is_keyword = cursor.sees_word(1) || cursor.text(0).starts_with('M');
    is_keyword
        .then(|| cursor.here().fault(format!("expected a statement, found {}\nhelp: write `{keyword}`", cursor.here())))
}
