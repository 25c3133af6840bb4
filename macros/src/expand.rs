//! Takes a model through the stages.

use proc_macro2::TokenStream;

use crate::{check, emit, lower, refute, syntax};

pub fn expand(input: TokenStream) -> TokenStream {
    if let Some(import) = syntax::first_import(&input) {
        return emit::import(&import);
    }
    // Without its first line it is not known whether an item or an expression is wanted, and a lone error is either.
    let body = match syntax::header(input.clone()) {
        Ok((_, body)) => body,
        Err(fault) => return emit::compile_error(&fault),
    };
    let mut faults = Vec::new();
    let (header, statements) = syntax::parse(input, &mut faults);
    if let Some(header) = header.as_ref().filter(|header| header.is_library) {
        faults.extend(check::library(&statements));
        return emit::library(header, &body, &faults);
    }
    let (model, mut faults_of_meaning) = check::model(&statements);
    refute::report(&model, &mut faults_of_meaning);
    faults.extend(faults_of_meaning);
    if faults.is_empty() {
        emit::problem(header.as_ref(), &model, Some(&lower::model(&model)))
    } else {
        emit::faults(header.as_ref(), &model, &faults)
    }
}
