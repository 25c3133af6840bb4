//! `var`, `param`, `index`, `dim` and `flag`, and the sizes that they bring.

use proc_macro2::Span;
use quote::quote;

use super::conditions::is_on;
use super::lists::List;
use super::scope::Binding;
use super::{
    Attribute, Checked, Checker, Expr, ExprKind, Extent, Input, InputKind, SizeSource, Storage, Variable, complex,
};
use crate::atoms::{Attributes, Clause, Curvature, Facts, Shape, Sign, attribute};
use crate::fault::Fault;
use crate::syntax::{self, Declaration, Keyword, Name, Statement, StatementKind, Subscript, Uses};

impl Checker {
    /// Declares everything at once, so that the order of declarations does not matter.
    pub(super) fn declare_all(&mut self, statements: &[Statement], uses: &Uses<'_>) {
        let mut declarations = Vec::new();
        for statement in statements {
            if let StatementKind::Declare(keyword, list) = &statement.kind {
                for (position, declaration) in list.iter().enumerate() {
                    match list[..position].last().and_then(|before| stray_attribute(before, declaration, uses)) {
                        Some(fault) => self.faults.push(fault),
                        None => declarations.push((*keyword, declaration)),
                    }
                }
            }
        }
        let is_whole = !statements.iter().any(|statement| matches!(statement.kind, StatementKind::Broken(_)));
        if is_whole && !declarations.iter().any(|(keyword, _)| *keyword == Keyword::Var) {
            let (first, last) = statements.first().map_or((Span::call_site(), Span::call_site()), |statement| {
                (statement.site.first, statement.site.last)
            });
            self.faults.push(Fault {
                first,
                last,
                message: "a model needs at least one variable, such as `var x;`".into(),
            });
        }

        let mut named = Vec::new();
        for &(keyword, declaration) in &declarations {
            let name = &declaration.name;
            if self.lookup(name).is_some() {
                self.faults.push(name.site.fault(format!("{} is declared twice", name.site)));
            } else if let Err(fault) = self.check_unused(name) {
                self.faults.push(fault);
            } else {
                let input = (keyword != Keyword::Var).then(|| self.add_input(keyword, declaration));
                let size = input.filter(|_| keyword == Keyword::Dim).map(|input| {
                    let literal = declaration
                        .value
                        .clone()
                        .and_then(|tokens| syn::parse2::<syn::LitInt>(tokens).ok()?.base10_parse::<u32>().ok());
                    literal.map_or_else(|| self.size_of_input(&name.site.text, input), |size| i64::from(size).into())
                });
                self.bind(name, size.map_or(Binding::Broken, Binding::Size));
                named.push((keyword, declaration, input));
            }
        }
        for &(_, declaration, input) in &named {
            input.into_iter().for_each(|input| self.read_sizes_from(declaration, input));
        }
        // An `index` may give the sizes of the others, so those come first.
        let mut misdeclared = std::collections::HashSet::new();
        let (indices, others) = named.iter().partition::<Vec<_>, _>(|(keyword, ..)| *keyword == Keyword::Index);
        for &(_, declaration, input) in &named {
            let lengths = input.map(|input| self.read_lengths_from(declaration, input));
            self.faults.extend(lengths.and_then(Result::err));
        }
        for &(keyword, declaration, input) in indices.into_iter().chain(others) {
            let mut declared = Ok(());
            for name in Uses::of_declaration(declaration).values {
                let complaint = match named.iter().find(|(_, other, _)| other.name.is(name)) {
                    None | Some((Keyword::Dim, ..)) => continue,
                    Some(&(Keyword::Index, _, Some(index))) if self.model.inputs[index].local.is_some() => {
                        self.model.inputs[index].gives_sizes = true;
                        continue;
                    }
                    Some((Keyword::Index, ..)) => "gives no sizes until it is declared\nhelp: declare it first".into(),
                    Some(_) => format!("cannot be a size\nhelp: declare it with `dim {};`", name.text()),
                };
                let message =
                    if misdeclared.insert(name.text()) { format!("{} {complaint}", name.site) } else { String::new() };
                declared = Err(name.site.fault(message));
                break;
            }
            let declared = declared.and_then(|()| self.declare(keyword, declaration, input));
            self.faults.extend(declared.err());
        }
    }

    fn add_input(&mut self, keyword: Keyword, declaration: &Declaration) -> usize {
        let kind = match keyword {
            Keyword::Dim => InputKind::Size,
            Keyword::Flag => InputKind::Flag,
            Keyword::Index => InputKind::Indices,
            Keyword::Param | Keyword::Var => InputKind::Numbers,
        };
        let input = Input::of_value(declaration.name.site.text.clone(), declaration.value.clone(), kind);
        self.model.inputs.push(Input { declared: Some(declaration.name.clone()), ..input });
        self.model.inputs.len() - 1
    }

    /// In `G[i in k][rows[i], n]`, an undeclared `rows` is an `index` that is read from that data.
    fn read_lengths_from(&mut self, declaration: &Declaration, list: usize) -> Checked<()> {
        let Some(syntax::Level { counter: Some(counter), length }) = declaration.levels.first() else { return Ok(()) };
        for (size, extent) in extents(declaration).skip(1) {
            let syntax::ExprKind::Index(lengths, subscripts) = &*size.kind else { continue };
            let (Some(name), [Subscript::One(subscript)]) = (lengths.as_name(), &subscripts[..]) else { continue };
            if self.lookup(name).is_some() || !subscript.as_name().is_some_and(|subscript| subscript.is(counter)) {
                continue;
            }
            self.check_unused(name)?;
            // What is wrong with the length is reported with the declaration.
            let Ok(length) = self.integer(length) else { return Ok(()) };
            let (shape, runtime_fills) = (Shape::Vector(length), Some(quote!([0_usize; 0])));
            self.model.inputs.push(Input {
                storage: Storage { shape: shape.clone(), ..Storage::SCALAR },
                gives_sizes: true,
                lengths_of: Some((list, extent)),
                ..Input::of_value(name.site.text.clone(), runtime_fills, InputKind::Indices)
            });
            let input = self.model.inputs.len() - 1;
            let (number, facts) =
                (self.input_local(input), Facts::new(&name.site, shape, Sign::NONNEG, Curvature::Constant));
            self.bind(name, Binding::Local { number, facts, index_input: Some(input), is_let: false });
        }
        Ok(())
    }

    /// A name that stands alone as a size of some data is read from that data.
    fn read_sizes_from(&mut self, declaration: &Declaration, input: usize) {
        let is_counter =
            |name: &Name| declaration.levels.iter().flat_map(|level| &level.counter).any(|counter| counter.is(name));
        for (size, axis) in extents(declaration) {
            let Some(name) = size.as_name().filter(|name| !is_counter(name)) else { continue };
            match self.lookup(name).cloned() {
                None => {
                    let (symbol, number) = self.new_symbol(&name.site.text);
                    self.model.sizes.push((number, SizeSource::Data(vec![(input, axis)])));
                    self.bind(name, Binding::Size(symbol));
                }
                Some(Binding::Size(known)) => {
                    if let Some((_, SizeSource::Data(places))) =
                        self.model.sizes.iter_mut().find(|size| known.mentions(size.0))
                    {
                        places.push((input, axis));
                    }
                }
                Some(_) => {}
            }
        }
    }

    pub(super) fn shape(&mut self, keyword: Keyword, declaration: &Declaration) -> Checked<Shape> {
        let Declaration { name, site, .. } = declaration;
        Ok(match (keyword, &declaration.sizes[..]) {
            (Keyword::Flag, [_, ..]) => {
                return Err(site.fault(
                    "a `flag` is one `bool`\nhelp: for many, compare the entries of a `param`, as in `on[i] > 0`",
                ));
            }
            (Keyword::Dim, [_, ..]) => return Err(site.fault("a `dim` is one size, so it has no shape")),
            (Keyword::Index, [] | [_, _, ..]) => {
                return Err(site.fault(format!("an `index` is a list, such as `{}[n]`", name.text())));
            }
            (_, []) => Shape::Scalar,
            (_, [length]) => Shape::Vector(self.integer(length)?),
            (_, [rows, columns]) => Shape::Matrix(self.integer(rows)?, self.integer(columns)?),
            _ => {
                return Err(site.fault(format!(
                    "{site} has too many sizes: a matrix has two, and nothing has more\n\
                     help: a list of k matrices is `{0}[k][m, n]`, and one of them is `{0}[i]`",
                    name.text()
                )));
            }
        })
    }

    pub(super) fn declare(&mut self, keyword: Keyword, declaration: &Declaration, input: Option<usize>) -> Checked<()> {
        let (Declaration { name, site, .. }, outer) = (declaration, self.scope.len());
        let sizes = self.enter_levels(declaration).and_then(|levels| Ok((levels, self.shape(keyword, declaration)?)));
        self.scope.truncate(outer);
        let (levels, shape) = sizes?;
        let mut attributes = attributes(keyword, name, &declaration.attributes, &shape, false)?;
        let is_exponent = self.exponent_names.iter().any(|exponent| exponent.text() == name.text());
        if self.is_geometric() && (keyword == Keyword::Var || keyword == Keyword::Param && !is_exponent) {
            let sign = match keyword {
                Keyword::Var => Attribute::Logarithmic,
                _ if attributes.contains(&Attribute::Nonneg) && !attributes.contains(&Attribute::Pos) => {
                    Attribute::Nonneg
                }
                _ => Attribute::Pos,
            };
            attributes.retain(|&attribute| attribute != Attribute::Nonneg && attribute != Attribute::Pos);
            if attributes.iter().filter(|attribute| !matches!(attribute, Attribute::Tunable | Attribute::Dense)).any(
                |&attribute| {
                    attribute != Attribute::Symmetric && (attribute != Attribute::Psd || keyword == Keyword::Var)
                },
            ) {
                return Err(site.fault(format!(
                    "in a geometric program every entry of {} is positive, and it can be only `symmetric` besides",
                    name.site
                )));
            }
            attributes.insert(sign);
        }
        let sign = if keyword == Keyword::Index || attributes.contains(&Attribute::Logarithmic) {
            Sign::NONNEG
        } else {
            attribute::sign(&attributes)
        };
        let mut facts = Facts::new(&name.site, shape.clone(), sign, Curvature::Constant);
        let of_diagonal = if attributes.contains(&Attribute::Diagonal) { sign } else { Sign::UNKNOWN };
        facts.definiteness = attribute::definiteness(&attributes).and(of_diagonal);
        facts.is_hermitian = attribute::is_hermitian(&attributes);
        let is_nested = match &levels[..] {
            [] => false,
            [Clause { number, .. }] => {
                keyword == Keyword::Index || shape.rows().mentions(*number) || shape.columns().mentions(*number)
            }
            _ => true,
        };
        let storage = Storage { levels: levels.clone(), is_nested, shape, attributes };
        let is_complex = storage.has(Attribute::Complex);
        let number = match input {
            _ if keyword == Keyword::Dim => return Ok(()),
            Some(input) if keyword == Keyword::Flag => {
                let flag = is_on(self.size_of_input(&name.site.text, input));
                self.bind(name, Binding::Flag(flag));
                return Ok(());
            }
            Some(input) => {
                self.model.inputs[input].storage = storage;
                self.input_local(input)
            }
            None if declaration.value.is_some() => {
                let help = format!("help: give it a starting point with `start_{}`", name.text());
                return Err(site.fault(format!("the variable {} cannot have a value\n{help}", name.site)));
            }
            None => {
                facts.curvature = Curvature::Affine;
                let local = self.new_local();
                self.model.unknowns.insert(local, storage.clone());
                self.model.variables.push(Variable { name: name.clone(), storage, local });
                local
            }
        };
        let index_input = input.filter(|_| keyword == Keyword::Index);
        self.bind(
            name,
            match () {
                () if !levels.is_empty() => {
                    Binding::List(List { all: Expr { kind: ExprKind::Local(number), facts }, levels, is_complex })
                }
                () if is_complex => Binding::Complex(
                    complex::of_storage(Expr { kind: ExprKind::Local(number), facts }),
                    [number].into(),
                ),
                () => Binding::Local { number, facts, index_input, is_let: false },
            },
        );
        Ok(())
    }
}

/// Each size of a declaration, with what it is of the data.
fn extents(declaration: &Declaration) -> impl Iterator<Item = (&syntax::Expr, Extent)> {
    declaration.extents().zip((0..declaration.levels.len()).map(Extent::Items).chain([Extent::Rows, Extent::Columns]))
}

/// The fault for an attribute after a comma, which would declare a name that nothing uses.
fn stray_attribute(before: &Declaration, declaration: &Declaration, uses: &Uses<'_>) -> Option<Fault> {
    let word = declaration.name.text();
    // The other words are likely names too, unless they follow an attribute.
    let is_stray = declaration.sizes.is_empty()
        && declaration.attributes.is_empty()
        && declaration.value.is_none()
        && Attribute::WORDS.iter().any(|attribute| attribute.0 == word && attribute.1 != Attribute::Dense)
        && (!before.attributes.is_empty() || ["nonneg", "nonpos", "symmetric", "psd"].contains(&word))
        && !uses.values.iter().any(|name| name.text() == word);
    let help = format!("write `{}{} {word}`", before.site.text, if before.attributes.is_empty() { ":" } else { " +" });
    is_stray.then(|| {
        declaration
            .site
            .fault(format!("after a comma, `{word}` would be a new name and not an attribute\nhelp: {help}"))
    })
}

pub(super) fn attributes(
    keyword: Keyword,
    name: &Name,
    words: &[Name],
    shape: &Shape,
    is_complex: bool,
) -> Checked<Attributes> {
    let mut all: Attributes = is_complex.then_some(Attribute::Complex).into_iter().collect();
    for word in words {
        let site = &word.site;
        let complaint = match Attribute::WORDS.iter().find(|(name, _)| *name == word.text()).map(|entry| entry.1) {
            _ if matches!(keyword, Keyword::Dim | Keyword::Index | Keyword::Flag) => {
                "only a `var` or a `param` has an attribute".into()
            }
            None if ["integer", "int", "boolean", "bool", "binary"].contains(&word.text()) => format!(
                "the {site} values are not a convex set, and only convex problems are solved here\n\
                 help: relax it to a range, as in `0 <= x <= 1`, and round; or declare data for indices with `index`, and a switch with `flag`"
            ),
            None => {
                let words: Vec<String> = Attribute::WORDS.iter().map(|(known, _)| format!("`{known}`")).collect();
                format!("there is no attribute {site}: expected one of {}", words.join(", "))
            }
            Some(Attribute::Tunable) if keyword == Keyword::Var => {
                "only a `param` can be `tunable`: the variables are what is differentiated by it".into()
            }
            Some(Attribute::Dense) if keyword == Keyword::Var => {
                "only a `param` can be `dense`: every entry of a variable has its place already".into()
            }
            Some(attribute)
                if attribute.needs_square() && !matches!(shape, Shape::Matrix(rows, columns) if rows == columns) =>
            {
                format!("only a square matrix can be {site}, and {} is {shape}", name.site)
            }
            Some(attribute) => {
                all.insert(attribute);
                continue;
            }
        };
        return Err(site.fault(complaint));
    }
    let has = |all: &Attributes, attribute| all.contains(&attribute);
    if has(&all, Attribute::Hermitian)
        || has(&all, Attribute::Complex) && attribute::definiteness(&all) != Sign::UNKNOWN
    {
        all.extend([Attribute::Complex, Attribute::Hermitian]);
    }
    let complaint = match () {
        () if has(&all, Attribute::Complex) && attribute::sign(&all) != Sign::UNKNOWN => "a complex number has no sign",
        () if has(&all, Attribute::Hermitian)
            && (has(&all, Attribute::Diagonal) || has(&all, Attribute::Symmetric)) =>
        {
            "a Hermitian matrix that is diagonal or symmetric is real: declare it so"
        }
        () => return Ok(all),
    };
    let last = words.last().map_or(name.site.last, |word| word.site.last);
    Err(Fault { last, ..name.site.fault(complaint) })
}
