//! Reads the text of a model into plain trees. It shares nothing with the macro.

#[derive(Clone, Debug)]
pub enum Tree {
    Number(f64),
    Name(String),
    /// An operator or a function, by its text.
    Node(String, Vec<Tree>),
}

/// `let name = body;` or `fn name(parameters) = body;`.
pub struct Definition {
    pub name: String,
    pub parameters: Option<Vec<String>>,
    pub body: Tree,
}

/// The loosest first.
const LEVELS: [&[&str]; 6] =
    [&["||"], &["&&"], &["==", "!=", "<=", ">=", "<", ">"], &[".."], &["+", "-"], &["*", "/", ".*", "./", "%"]];

fn node<const N: usize>(head: &str, parts: [Tree; N]) -> Tree {
    Tree::Node(head.into(), parts.into())
}

pub fn words(text: &str) -> Vec<&str> {
    let (mut all, mut rest) = (Vec::new(), text.trim_start());
    while let Some(first) = rest.bytes().next() {
        let bytes = rest.as_bytes();
        let continues = |&at: &usize| match bytes[at] {
            b'.' => first.is_ascii_digit() && bytes.get(at + 1).is_some_and(u8::is_ascii_digit),
            b'-' => first.is_ascii_digit() && bytes[at - 1] == b'e',
            other => other.is_ascii_alphanumeric() || other == b'_',
        };
        let is_pair = ["..", ".*", "./", ".T", ".H", "==", "!=", "<=", ">=", "&&", "||"]
            .iter()
            .any(|pair| rest.starts_with(pair));
        let length = if first.is_ascii_alphanumeric() {
            (0..bytes.len()).take_while(continues).count()
        } else {
            1 + usize::from(is_pair)
        };
        all.push(&rest[..length]);
        rest = rest[length..].trim_start();
    }
    all
}

pub fn definitions(text: &str) -> Vec<Definition> {
    let (mut reader, mut all) = (Reader(words(text).into_iter().rev().collect()), Vec::new());
    while !reader.0.is_empty() {
        let (is_function, name) = (reader.next() == "fn", reader.next().to_string());
        let parameters = is_function.then(|| {
            let names = std::iter::from_fn(|| (reader.next() != ")").then(|| reader.next().to_string()));
            names.collect()
        });
        reader.expect("=");
        all.push(Definition { name, parameters, body: reader.level(0) });
        reader.expect(";");
    }
    all
}

/// The words that are left, the next one last.
struct Reader<'a>(Vec<&'a str>);

impl<'a> Reader<'a> {
    fn next(&mut self) -> &'a str {
        self.0.pop().unwrap()
    }

    fn eat(&mut self, word: &str) -> bool {
        self.0.pop_if(|next| *next == word).is_some()
    }

    fn expect(&mut self, word: &str) {
        assert_eq!(self.next(), word);
    }

    fn level(&mut self, level: usize) -> Tree {
        let Some(operators) = LEVELS.get(level) else { return self.power() };
        let mut left = self.level(level + 1);
        while let Some(operator) = operators.iter().find(|operator| self.eat(operator)) {
            left = node(operator, [left, self.level(level + 1)]);
        }
        left
    }

    fn power(&mut self) -> Tree {
        if self.eat("-") {
            return node("negative", [self.power()]);
        }
        if self.eat("!") {
            return node("-", [Tree::Number(1.0), self.power()]);
        }
        let mut value = self.primary();
        loop {
            value = match self.0.pop_if(|next| [".T", ".H", "[", "^", "."].contains(next)) {
                Some(turn @ (".T" | ".H")) => node(turn, [value]),
                Some("[") => Tree::Node("index".into(), [vec![value], self.list("]")].concat()),
                Some("^") => node("^", [value, self.power()]),
                Some(_) => node("method", [value, self.primary()]),
                None => return value,
            };
        }
    }

    /// An item, or `for`, with the counter, the range, the filter and the item.
    fn item(&mut self) -> Tree {
        let (term, mut loops) = (self.level(0), Vec::new());
        while self.eat("for") {
            let counter = Tree::Name(self.next().into());
            self.expect("in");
            loops.push((counter, self.level(0), if self.eat("if") { self.level(0) } else { Tree::Number(1.0) }));
        }
        if self.eat("=") {
            return node("axis", [self.level(0)]);
        }
        loops.into_iter().rev().fold(term, |term, (counter, range, filter)| node("for", [counter, range, filter, term]))
    }

    fn row(&mut self) -> Vec<Tree> {
        let mut items = vec![self.item()];
        while self.eat(",") {
            items.push(self.item());
        }
        items
    }

    fn list(&mut self, closer: &str) -> Vec<Tree> {
        let items = self.row();
        self.expect(closer);
        items
    }

    fn primary(&mut self) -> Tree {
        match self.next() {
            ".." => node("all", []),
            "{" => self.list("}").remove(0),
            "if" => {
                let (condition, first) = (self.level(0), self.primary());
                self.expect("else");
                node("if", [condition, first, self.primary()])
            }
            "(" => self.list(")").remove(0),
            "[" => {
                let mut rows = vec![self.row()];
                while self.next() == ";" {
                    rows.push(self.row());
                }
                match rows.len() {
                    1 => Tree::Node("list".into(), rows.remove(0)),
                    _ => Tree::Node(
                        "below".into(),
                        rows.into_iter().map(|row| Tree::Node("beside".into(), row)).collect(),
                    ),
                }
            }
            word if word.starts_with(|c: char| c.is_ascii_digit()) && word.ends_with('i') => {
                node("imaginary", [Tree::Number(word[..word.len() - 1].parse().unwrap())])
            }
            word if word.starts_with(|c: char| c.is_ascii_digit()) => Tree::Number(word.parse().unwrap()),
            word if self.eat("(") => Tree::Node(word.into(), self.list(")")),
            word => Tree::Name(word.into()),
        }
    }
}
