//! The serialized forms. Users have stored these very texts and bytes, so they must always be read.

use std::time::Duration;

use epigraph::options::Barrier;
use epigraph::{Algorithm, FileProblem, FileSolution, Method, Report, Settings, convex};
use serde_json::{from_str, from_value, to_string, to_value};

use crate::support::Outcome;

const SETTINGS: &str = r#"{"method":{"barrier":{"t0":1.0,"mu":150.0,"centering_tolerance":0.00001,"alpha":0.01,"beta":0.5,"short_step":false}},"algorithm":"active-set","tolerance":0.001,"max_iterations":7,"time_limit":1.5,"threads":1,"warm_start":true,"verbose":false,"trace":true,"vertex":false}"#;

const REPORT: &str = r#"{"method":"auto","algorithm":"interior-point","linear_solver":"dense LU","iterations":3,"setup_time":0.25,"solve_time":2.0,"tolerance":0.001,"primal_residual":0.0,"dual_residual":"NaN","gap":"inf","bound":null,"trace":[{"number":1,"in_phase_one":true,"point":[1.0,"-inf"],"objective":2.0,"primal_residual":3.0,"dual_residual":4.0,"gap":5.0,"mu":6.0,"target":7.0,"step":0.5,"products":[8.0]}],"centerings":[{"t":1.0,"gap":2.0,"objective":3.0,"newton_steps":4}]}"#;

const FIELDS: &str = r#""objective":1.5,"variables":{"type":1.0,"v":[1.0,2.0],"M":[[1.0,2.0,3.0],[4.0,5.0,6.0]],"z":[[1.0,-1.0]],"L":[[1.0],[2.0]]},"duals":{"pin":7.0,"each":[[8.0],[9.0]]}"#;

convex! {
    struct Every;
    var r#type, v[2], M[2, 3], z[1]: complex, L[2][1];
    minimize sum_squares(v - [1, 2]) + sum_squares(M - [1, 2, 3; 4, 5, 6]) + sum_squares(z - 2i) + r#type^2;
    subject to
        pin: r#type == 1;
        for k in 0..2 { each: L[k] == k; }
}

fn solution_text() -> String {
    format!(r#"{{{FIELDS},"report":{REPORT}}}"#)
}

/// Through a format that does not describe itself, and back.
macro_rules! via_bytes {
    ($value:expr => $kind:ty) => {
        postcard::from_bytes::<$kind>(&postcard::to_allocvec(&$value).unwrap()).unwrap()
    };
}

#[test]
fn settings_keep_their_form() {
    let settings = Settings::default()
        .method(Method::Barrier(Barrier::default().mu(150.0)))
        .algorithm(Algorithm::ActiveSet)
        .tolerance(1e-3)
        .max_iterations(7)
        .time_limit(Duration::from_millis(1500))
        .warm_start(true)
        .trace(true);
    assert_eq!(to_string(&settings).unwrap(), SETTINGS);
    let older = SETTINGS.replace(r#","vertex":false"#, "");
    for read in [from_str(SETTINGS).unwrap(), from_str(&older).unwrap(), via_bytes!(settings => Settings)] {
        assert_eq!(format!("{read:?}"), format!("{settings:?}"));
    }
    for (position, method) in Method::all().enumerate() {
        assert_eq!(from_str::<Method>(&to_string(&method).unwrap()).unwrap(), method);
        assert_eq!(from_str::<Method>(&format!("\"{method}\"")).unwrap(), method);
        assert_eq!(via_bytes!(method => Method), method);
        assert_eq!(usize::from(postcard::to_allocvec(&method).unwrap()[0]), position);
    }
    let names: Vec<_> = Method::all().take(11).map(|method| method.to_string()).collect();
    let order = "auto newton infeasible-newton elimination dual-newton barrier primal-dual primal-dual-qp long-step \
                 inexact-barrier slack-barrier";
    assert_eq!(names.join(" "), order, "binary formats store a method by its position");
}

#[test]
fn settings_may_be_partial_but_not_wrong() {
    let read =
        |text| from_str::<Settings>(text).map(|settings| format!("{settings:?}")).map_err(|error| error.to_string());
    let want = Settings::default().method(Method::Barrier(Barrier::default().mu(3.0))).threads(0);
    let want = format!("{:?}", want.time_limit(Duration::MAX));
    assert_eq!(read(r#"{"method":{"barrier":{"mu":3}},"threads":0,"time_limit":"inf"}"#), Ok(want));
    for (text, words) in [
        (r#"{"tolerence":0.1}"#, "unknown field `tolerence`"),
        (r#"{"method":"simplex"}"#, "there is no method `simplex`"),
        (r#"{"method":{"barrier":{"nu":3}}}"#, "unknown field `nu`"),
        (r#"{"time_limit":{"secs":"1"}}"#, "expected a number"),
        (r#"{"time_limit":-1}"#, "cannot be negative"),
    ] {
        assert!(read(text).is_err_and(|error| error.contains(words)), "{text}");
    }
}

#[test]
fn reports_and_solutions_keep_their_form() {
    let solution: EverySolution = from_str(&solution_text()).unwrap();
    assert_eq!((solution.objective(), solution.M[(1, 0)], solution.z[0].im), (1.5, 4.0, -1.0));
    assert_eq!((solution.L[1][0], solution.duals().each[1][0]), (2.0, 9.0));
    let Report { setup_time, linear_solver, gap, trace, .. } = solution.report();
    assert_eq!((setup_time.as_millis(), *linear_solver, *gap, trace[0].target), (250, "dense LU", f64::INFINITY, 7.0));
    assert_eq!(to_string(&solution).unwrap(), solution_text());
    assert_eq!(to_string(&via_bytes!(solution => EverySolution)).unwrap(), solution_text());
}

#[test]
fn real_solutions_come_back_whole() -> Outcome {
    let solution = Every::new()?.solve_with(&Settings::default().trace(true))?;
    assert_eq!(format!("{:?}", via_bytes!(solution => EverySolution)), format!("{solution:?}"));

    let text = "Maximize\n 3 y + 2 x\nSubject To\n cap: x + y <= 4\nBounds\n y <= 3\nEnd\n";
    let solution = text.parse::<FileProblem>().unwrap().solve()?;
    for read in [via_bytes!(solution => FileSolution), from_str(&to_string(&solution).unwrap()).unwrap()] {
        assert_eq!(format!("{read:.4}"), "objective = 11\ny = 3\nx = 1");
        assert!((read.dual("cap").unwrap() - 2.0).abs() < 1e-6 && (read.value("x").unwrap() - 1.0).abs() < 1e-6);
    }
    Ok(())
}

#[test]
fn another_models_solution_is_refused() {
    for (right, wrong, words) in [
        (r#""v":"#, r#""w":"#, "`w` is not in this model"),
        (r#""type":1.0,"#, "", "missing field `type`"),
        (r#""type":1.0,"#, r#""type":1.0,"type":1.0,"#, "given twice"),
        (r#""pin":7.0"#, r#""pin":[7.0]"#, "expected a number"),
        ("[4.0,5.0,6.0]", "[4.0]", "`M` has rows of different lengths"),
        ("[1.0,-1.0]", "[1.0]", "`z` has a complex number that is not a pair"),
        (r#""objective":1.5,"#, "", "missing field `objective`"),
    ] {
        let error = from_str::<EverySolution>(&solution_text().replacen(right, wrong, 1)).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}

/// These values one after another, as postcard writes them.
macro_rules! bytes {
    ($($value:expr),*) => {
        [$(postcard::to_allocvec(&$value).unwrap()),*].concat()
    };
}

/// The binary forms of the texts above, spelled out for each version.
struct Version(u16);

impl Version {
    /// Version 1 has no stamps.
    fn record(&self, stamp: Vec<u8>, fields: &[Vec<u8>]) -> Vec<u8> {
        [if self.0 == 1 { Vec::new() } else { stamp }, fields.concat()].concat()
    }

    fn float_first(&self, fields: &[Vec<u8>]) -> Vec<u8> {
        self.record(bytes!(f64::from_bits(0x8000_4570_6967_0000 + u64::from(self.0))), fields)
    }

    fn method_first(&self, fields: &[Vec<u8>]) -> Vec<u8> {
        self.record(bytes!(11_u8, self.0), fields)
    }

    fn settings(&self) -> Vec<u8> {
        let options = self.float_first(&[bytes!(1.0, 150.0, 1e-5, 0.01, 0.5, false)]);
        let vertex = if self.0 == 1 { Vec::new() } else { bytes!(false) };
        self.method_first(&[
            bytes!(5_u8),
            options,
            bytes!(Some(1_u8), 1e-3, 7_u8, Some(1.5), 1_u8, true, false, true),
            vertex,
        ])
    }

    fn report(&self) -> Vec<u8> {
        let figures = bytes!(0_u8, Some(0_u8), "dense LU", 3_u8, 0.25, 2.0, 1e-3, 0.0, f64::NAN, f64::INFINITY, false);
        let iteration =
            bytes!(1_u8, true, vec![1.0, f64::NEG_INFINITY], [2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 0.5], vec![8.0]);
        let iteration = self.record(bytes!(0xFFFF_0000 + u32::from(self.0)), &[iteration]);
        let centering = self.float_first(&[bytes!(1.0, 2.0, 3.0, 4_u8)]);
        self.method_first(&[figures, bytes!(1_u8), iteration, bytes!(1_u8), centering])
    }

    fn solution(&self) -> Vec<u8> {
        self.float_first(&[
            bytes!(1.5, 5_u8, "type", 1.0, "v", vec![1.0, 2.0], "M", vec![vec![1.0, 2.0, 3.0], vec![4.0, 5.0, 6.0]]),
            bytes!("z", vec![vec![1.0, -1.0]], "L", vec![vec![1.0], vec![2.0]]),
            bytes!(2_u8, "pin", 7.0, "each", vec![vec![8.0], vec![9.0]]),
            self.report(),
        ])
    }

    fn file_solution(&self) -> Vec<u8> {
        let order = if self.0 == 1 { Vec::new() } else { bytes!(Some((vec!["y", "x"], vec!["cap"], 0_u8))) };
        self.float_first(&[bytes!(1.5, vec![("y", 3.0), ("x", 1.0)], vec![("cap", 2.0)]), self.report(), order])
    }
}

const FILE_FIELDS: &str = r#""objective":1.5,"variables":{"y":3.0,"x":1.0},"duals":{"cap":2.0}"#;

fn file_solution_text() -> String {
    format!(r#"{{{FILE_FIELDS},"report":{REPORT},"order":{{"variables":["y","x"],"duals":["cap"],"repeats":[]}}}}"#)
}

#[test]
fn every_binary_version_is_read_whole() {
    macro_rules! assert_versions {
        ($form:ident: $kind:ty, $text:expr) => {
            for version in [1, 2] {
                let stored = [Version(version).$form(), b"more".into()].concat();
                let (read, rest) = postcard::take_from_bytes::<$kind>(&stored).unwrap();
                assert_eq!((to_string(&read).unwrap(), rest), ($text.to_string(), &b"more"[..]));
                assert_eq!(bytes!(read), Version(2).$form());
            }
            assert_eq!(postcard::from_bytes::<$kind>(&Version(3).$form()).err(), Some(postcard::Error::SerdeDeCustom));
        };
    }
    assert_versions!(settings: Settings, SETTINGS);
    assert_versions!(report: Report, REPORT);
    assert_versions!(solution: EverySolution, solution_text());
    assert_versions!(file_solution: FileSolution, file_solution_text());
}

#[test]
fn every_method_of_version_1_is_read() {
    // The options in their stored order. All but `short_step` are numbers.
    let options = [
        "alpha beta",
        "alpha beta",
        "alpha beta",
        "alpha beta",
        "t0 mu centering_tolerance alpha beta",
        "mu fraction alpha beta",
        "mu fraction",
        "sigma_min sigma_max gamma",
        "mu0 divisor mu_tol alpha beta",
        "mu0 divisor mu_tol alpha beta",
    ];
    for ((position, method), names) in Method::all().enumerate().skip(1).zip(options) {
        let mut stored = bytes!(position);
        let mut entries = Vec::new();
        for (name, value) in names.split(' ').zip(1..) {
            stored.extend(bytes!(f64::from(value)));
            entries.push(format!(r#""{name}":{value}"#));
        }
        stored.extend(matches!(method, Method::Barrier(_)).then_some(0));
        let want: Method = from_str(&format!(r#"{{"{method}":{{{}}}}}"#, entries.join(","))).unwrap();
        assert_eq!(postcard::from_bytes::<Method>(&stored).unwrap(), want);
        stored.extend(bytes!(false, 1e-8, 500_u32, false, 1_u8, false, false, false));
        let settings: Settings = postcard::from_bytes(&stored).unwrap();
        assert_eq!(format!("{settings:?}"), format!("{:?}", Settings::default().method(want)));
    }
}

#[test]
fn a_files_solution_keeps_its_order_where_maps_do_not() -> Outcome {
    let text = "Minimize\n z + 2 a + 3 m\nSubject To\n twice: z >= 4\n once: a >= 5\n twice: m >= 6\nEnd\n";
    let solution = text.parse::<FileProblem>().unwrap().solve()?;
    for read in [from_value(to_value(&solution).unwrap()).unwrap(), via_bytes!(solution => FileSolution)] {
        assert!(read.variables().eq(solution.variables()) && read.duals().eq(solution.duals()), "{read:?}");
        assert!((read.dual("twice").unwrap() - 1.0).abs() < 1e-6);
    }
    let first_version: FileSolution = from_str(&format!(r#"{{{FILE_FIELDS},"report":{REPORT}}}"#)).unwrap();
    assert_eq!(to_string(&first_version).unwrap(), file_solution_text());
    for (right, wrong) in
        [(r#"["y","x"]"#, r#"["y"]"#), (r#"["cap"]"#, r#"["cap","cap"]"#), (r#""x":"#, r#""w":"#), ("[]", "[1]")]
    {
        let error = from_str::<FileSolution>(&file_solution_text().replace(right, wrong)).unwrap_err();
        assert!(error.to_string().contains("`order` does not match"), "{error}");
    }
    Ok(())
}

/// The feature itself would be on for every test of the workspace, so this spells out what it does.
#[test]
fn numbers_are_read_as_arbitrary_precision_offers_them() {
    let text = REPORT.replace("0.25", r#"{"$serde_json::private::Number":"2.5e-1"}"#);
    assert_eq!(to_string(&from_str::<Report>(&text).unwrap()).unwrap(), REPORT);
}
