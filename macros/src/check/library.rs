//! The user's functions: which of them a name means, and what is wrong with one wherever it is called.

use std::rc::Rc;

use super::{Checked, Checker};
use crate::fault::Fault;
use crate::syntax::{self, Declaration, Definition, Function, Keyword, Name, Statement, StatementKind, Uses};

/// The functions of a model or a `mod`, and the libraries that it uses, with their names.
#[derive(Default)]
pub(super) struct Library {
    functions: Vec<Rc<Function>>,
    used: Vec<(Name, Rc<Library>)>,
    /// The names of those whose faults are reported.
    broken: Vec<Name>,
    /// The language's functions that are written in the language, which all others hide.
    prelude: Option<Rc<Library>>,
    pub is_prelude: bool,
}

/// A function, and the library whose other functions it sees.
pub(super) struct Found(pub Rc<Function>, pub Rc<Library>);

impl Library {
    fn of(statements: &[Statement], prelude: Option<&Rc<Self>>) -> Self {
        let mut library = Self { prelude: prelude.cloned(), ..Self::default() };
        for statement in statements {
            match &statement.kind {
                StatementKind::Function(function) => library.functions.push(function.clone()),
                StatementKind::Library(name, inner) => {
                    library.used.push((name.clone(), Rc::new(Self::of(inner, prelude))))
                }
                _ => {}
            }
        }
        library
    }

    fn function_named(&self, name: &Name) -> Option<&Rc<Function>> {
        self.functions.iter().find(|function| function.name.text() == name.text())
    }

    pub(super) fn names(&self) -> impl Iterator<Item = &str> {
        self.functions
            .iter()
            .chain(self.used.iter().flat_map(|used| &used.1.functions))
            .map(|function| function.name.text())
    }

    /// One's own function hides a used one, and either hides one of the language's.
    pub(super) fn find(self: &Rc<Self>, name: &Name) -> Checked<Option<Found>> {
        let mut used =
            self.used.iter().filter_map(|(label, library)| Some((label, library.function_named(name)?, library)));
        match (self.function_named(name), used.next(), used.next()) {
            _ if self.broken.iter().any(|broken| broken.text() == name.text()) => Err(name.site.fault("")),
            (Some(function), ..) => Ok(Some(Found(function.clone(), self.clone()))),
            (None, Some((first, ..)), Some((second, ..))) => Err(name.site.fault(format!(
                "both {} and {} have a function {}\nhelp: rename one of them",
                first.site, second.site, name.site
            ))),
            (None, Some((_, function, library)), _) => Ok(Some(Found(function.clone(), library.clone()))),
            (None, None, _) => self.prelude.as_ref().map_or(Ok(None), |prelude| prelude.find(name)),
        }
    }

    /// A call in `function` that leads back to it.
    fn recursive_call<'a>(&'a self, function: &'a Function) -> Option<&'a Name> {
        let calls =
            |callee: &'a Function| callee.definition.as_ref().map_or(Vec::new(), |definition| uses(definition).calls);
        let mut seen = Vec::new();
        calls(function).into_iter().find(|&first| {
            let mut pending = vec![first];
            while let Some(name) = pending.pop() {
                if name.text() == function.name.text() {
                    return true;
                }
                if !seen.contains(&name.text()) && !self.broken.iter().any(|broken| broken.text() == name.text()) {
                    seen.push(name.text());
                    pending.extend(self.function_named(name).into_iter().flat_map(|callee| calls(callee)));
                }
            }
            false
        })
    }
}

fn uses(definition: &Definition) -> Uses<'_> {
    let mut all = Uses::of_statements(&definition.statements);
    definition.parameters.iter().for_each(|parameter| all.declaration(parameter));
    definition.value.iter().for_each(|value| all.expr(value, false));
    all
}

/// Adds the names that a function's statements define, and checks that each statement may stand there.
fn defined<'a>(statements: &'a [Statement], is_model: bool, names: &mut Vec<&'a Name>) -> Checked<()> {
    for Statement { kind, site } in statements {
        match kind {
            StatementKind::Let { name, .. } => names.push(name),
            _ if !is_model => return Err(site.fault("a function that ends in a value has only `let`s before it")),
            StatementKind::Declare(Keyword::Var, list) => {
                names.extend(list.iter().map(|declaration| &declaration.name))
            }
            StatementKind::Declare(..) => return Err(site.fault("a function gets its data and its sizes as arguments")),
            StatementKind::Function(_) | StatementKind::Library(..) => {
                return Err(site.fault("a function is defined outside all others"));
            }
            StatementKind::Loop(_, body) => defined(body, is_model, names)?,
            StatementKind::If(_, first, second) => {
                [first, second].into_iter().try_for_each(|body| defined(body, is_model, names))?
            }
            _ => {}
        }
    }
    Ok(())
}

impl Checker {
    pub(super) fn define_functions(&mut self, statements: &[Statement]) {
        let prelude = self.is_geometric().then(|| {
            let text = syntax::parse(super::geometric::PRELUDE.parse().unwrap_or_default(), &mut Vec::new()).1;
            Rc::new(Library { is_prelude: true, ..Library::of(&text, None) })
        });
        let mut library = Library::of(statements, prelude.as_ref());
        self.library = Rc::new(Library::of(statements, prelude.as_ref()));
        for function in library.functions.clone() {
            if let Err(fault) = self.check_function(&library, &function) {
                self.faults.push(fault);
                library.broken.push(function.name.clone());
            }
        }
        self.library = Rc::new(library);
    }

    fn check_function(&self, library: &Library, function: &Rc<Function>) -> Result<(), Fault> {
        let name = &function.name.site;
        let definition @ Definition { parameters, statements, value } =
            function.definition.as_ref().ok_or_else(|| name.fault(""))?;
        if library.function_named(&function.name).is_some_and(|first| !Rc::ptr_eq(first, function)) {
            return Err(name.fault(format!("the function {name} is defined twice")));
        }
        if let Some(call) = library.recursive_call(function) {
            return Err(call
                .site
                .fault(format!("{name} calls itself\nhelp: write a recurrence as a loop of constraints")));
        }
        let mut names = Vec::<&Name>::new();
        for parameter in parameters {
            if !parameter.attributes.is_empty()
                || parameter.levels.iter().any(|level| level.counter.is_some())
                || parameter.value.is_some()
                || parameter.sizes.len() > 2
            {
                return Err(parameter.site.fault("an argument is a name, with at most a shape such as `[m, n]` or `[k][m, n]`: its sign and value are those of what is passed"));
            }
            if names.iter().any(|other| other.text() == parameter.name.text()) {
                return Err(parameter.site.fault(format!("{name} has two arguments called {}", parameter.name.site)));
            }
            names.push(&parameter.name);
        }
        names.extend(parameters.iter().flat_map(Declaration::extents).filter_map(|size| size.as_name()));
        defined(statements, value.is_none(), &mut names)?;
        if definition.is_constraint()
            && !statements.iter().any(|statement| matches!(statement.kind, StatementKind::SubjectTo))
        {
            return Err(
                name.fault(format!("{name} has no value: its body needs an expression at its end, an objective, or `subject to` and constraints"))
            );
        }
        let Uses { values, calls, blocks, .. } = uses(definition);
        let is_unknown = |used: &&Name| {
            !["inf", "true", "false"].contains(&used.text()) && !names.iter().any(|name| name.text() == used.text())
        };
        if let Some(site) =
            values.into_iter().find(is_unknown).map(|unknown| &unknown.site).or(blocks.first().map(|block| &block.site))
        {
            return Err(site.fault(format!(
                "a function sees only its arguments, and {site} is not one of {name}\nhelp: pass it as an argument"
            )));
        }
        calls.into_iter().try_for_each(|call| {
            if self.library.find(call)?.is_some() || super::geometric::PRELUDE.contains(&format!("fn {}(", call.text()))
            {
                Ok(())
            } else {
                self.function(call).map(drop)
            }
        })
    }
}
