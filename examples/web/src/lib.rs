//! Three models for a web page. Only numbers cross the border, so the module needs no imports and no bindings.

mod ellipse;
mod fit;
mod flight;

use std::cell::RefCell;

use epigraph::nalgebra::Matrix2xX;
use epigraph::{Error, Infeasible};

/// The numbers that the page draws, and the iterations that it took to find them.
type Drawing = Result<(Vec<f64>, usize), Error>;

const SOURCES: [&str; 3] = [include_str!("flight.rs"), include_str!("fit.rs"), include_str!("ellipse.rs")];

const INFEASIBLE: i32 = -1;
const FAILED: i32 = -2;

#[derive(Default)]
struct Page {
    /// Each problem is built once, and then only gets new data.
    flight: Option<flight::Flight>,
    fit: Option<fit::Fit>,
    ellipse: Option<ellipse::Ellipse>,
    handles: Vec<f64>,
    numbers: Vec<f64>,
    text: String,
    conflict: Option<Infeasible>,
}

thread_local!(static PAGE: RefCell<Page> = RefCell::default());

/// Adds a point for the next solve.
#[unsafe(no_mangle)]
extern "C" fn add_handle(x: f64, y: f64) {
    PAGE.with_borrow_mut(|page| page.handles.extend([x, y]));
}

/// Solves a scene for the points that were added.
///
/// Returns the iterations, `INFEASIBLE`, or `FAILED` with the error as the text.
#[unsafe(no_mangle)]
extern "C" fn solve(scene: usize) -> i32 {
    PAGE.with_borrow_mut(|page| {
        let handles = Matrix2xX::from_vec(std::mem::take(&mut page.handles));
        let drawing = match scene {
            0 => flight::draw(&mut page.flight, &handles),
            1 => fit::draw(&mut page.fit, &handles),
            _ => ellipse::draw(&mut page.ellipse, &handles),
        };
        let outcome;
        (page.numbers, page.text, page.conflict, outcome) = match drawing {
            Ok((numbers, iterations)) => (numbers, String::new(), None, iterations as i32),
            Err(Error::Infeasible(conflict)) => (Vec::new(), String::new(), Some(conflict), INFEASIBLE),
            Err(error) => (Vec::new(), error.to_string(), None, FAILED),
        };
        outcome
    })
}

/// Makes the labels of the last solve's conflict the text, one a line for each entry that takes part.
///
/// Reading a conflict trims it by up to 100 solves, which is too much for a frame.
#[unsafe(no_mangle)]
extern "C" fn show_conflict() {
    PAGE.with_borrow_mut(|page| {
        let parts = page.conflict.iter().flat_map(Infeasible::constraints);
        page.text = parts.map(|part| part.name.as_str()).collect::<Vec<_>>().join("\n");
    });
}

/// Makes a scene's source the text, so that the page shows the very model that runs.
#[unsafe(no_mangle)]
extern "C" fn show_source(scene: usize) {
    PAGE.with_borrow_mut(|page| page.text = SOURCES.get(scene).copied().unwrap_or_default().into());
}

#[unsafe(no_mangle)]
extern "C" fn numbers_start() -> *const f64 {
    PAGE.with_borrow(|page| page.numbers.as_ptr())
}

#[unsafe(no_mangle)]
extern "C" fn numbers_length() -> usize {
    PAGE.with_borrow(|page| page.numbers.len())
}

#[unsafe(no_mangle)]
extern "C" fn text_start() -> *const u8 {
    PAGE.with_borrow(|page| page.text.as_ptr())
}

#[unsafe(no_mangle)]
extern "C" fn text_length() -> usize {
    PAGE.with_borrow(|page| page.text.len())
}
