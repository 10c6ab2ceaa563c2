//! The imports between the rooms of `src` follow the table in docs/architecture.md.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

type Module = Vec<String>;

/// Each may import those before it.
const KERNEL: [&str; 8] = ["algebra", "sets", "maps", "flow", "exact", "hybrid", "invariant", "witness"];
const ENGINES: [&str; 3] = ["flowpipe", "linear", "paving"];

fn allowed(room: &str) -> Vec<&'static str> {
    let below_reach = ["polyhedra", "guess", "kernel", "heuristics", "falsify"];
    let own = match room {
        "num" => return Vec::new(),
        "control" | "model" => return vec!["num"],
        // The front end sees the crate from outside.
        "cli" | "main" => return vec!["cli"],
        "format" | "polyhedra" | "guess" => Vec::new(),
        "kernel" => vec!["guess", "polyhedra"],
        "heuristics" => vec!["kernel", "guess"],
        "falsify" => vec!["kernel", "heuristics"],
        "reach" => below_reach.to_vec(),
        "analysis" => [&below_reach[..], &["format", "reach"]].concat(),
        "report" => [&below_reach[..], &["format", "reach", "analysis"]].concat(),
        "api" => [&below_reach[..], &["format", "reach", "analysis", "report"]].concat(),
        _ => panic!("the room {room} is not in the table"),
    };
    [&own[..], &["num", "model", "control"]].concat()
}

/// The text of each module, without comments and tests.
fn read(folder: &Path, parent: &[String], modules: &mut BTreeMap<Module, String>) {
    for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap().to_string();
        let module = [parent, &Vec::from_iter((name != "mod").then_some(name.clone()))].concat();
        if ["tests", "random_advice", "lib"].contains(&name.as_str()) {
        } else if path.is_dir() {
            read(&path, &module, modules);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let text = std::fs::read_to_string(&path).unwrap();
            let lines = text.lines().take_while(|line| *line != "mod tests {");
            modules.insert(
                module,
                lines.filter(|line| !line.trim().starts_with("//")).collect::<Vec<_>>().join("\n"),
            );
        }
    }
}

/// Adds the paths that `text` starts with, as in `a::{b, c::d}`, and returns the rest of it.
fn paths<'a>(text: &'a str, mut prefix: Module, found: &mut Vec<Module>) -> &'a str {
    if let Some(mut rest) = text.trim_start().strip_prefix('{') {
        while !rest.trim_start().starts_with('}') {
            rest = paths(rest, prefix.clone(), found);
            rest = &rest[rest.find([',', '}']).unwrap()..];
            rest = rest.strip_prefix(',').unwrap_or(rest);
        }
        return &rest.trim_start()[1..];
    }
    let text = text.trim_start();
    let (name, rest) =
        text.split_at(text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len()));
    match name {
        "crate" => prefix.clear(),
        "super" => drop(prefix.pop()),
        _ => prefix.push(name.into()),
    }
    match rest.strip_prefix("::") {
        Some(rest) => paths(rest, prefix, found),
        None => {
            found.push(prefix);
            rest
        }
    }
}

fn sources() -> BTreeMap<Module, String> {
    let mut modules = BTreeMap::new();
    read(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &[], &mut modules);
    modules
}

/// The modules that each one names. A module also depends on its children.
fn imports() -> BTreeMap<Module, BTreeSet<Module>> {
    let modules = sources();
    let of = |(module, text): (&Module, &String)| {
        let mut found: Vec<Module> =
            modules.keys().filter(|other| other.starts_with(module)).cloned().collect();
        for (at, _) in text.match_indices("crate::").chain(text.match_indices("super::")) {
            if !text[..at].ends_with("::") && !text[..at].ends_with("(in ") {
                paths(&text[at..], module.clone(), &mut found);
            }
        }
        let home = |path: Module| {
            (0..=path.len())
                .rev()
                .map(|end| path[..end].to_vec())
                .find(|home| home.is_empty() || modules.contains_key(home))
        };
        (module.clone(), found.into_iter().filter_map(home).filter(|other| other != module).collect())
    };
    modules.iter().map(of).collect()
}

#[test]
fn imports_point_down_the_layers() {
    let (imports, mut faults) = (imports(), Vec::new());
    assert!(imports.values().map(BTreeSet::len).sum::<usize>() > 1000);
    let rank = |module: &Module, rooms: &[&str]| {
        rooms.iter().position(|room| module.get(1).is_some_and(|own| own == room))
    };
    for (from, to) in imports.iter().flat_map(|(from, all)| all.iter().map(move |to| (from, to))) {
        let is_allowed = match (from[0].as_str(), to.first().map_or("the root", String::as_str)) {
            ("kernel", "kernel") => {
                from.len() == 1 || rank(to, &KERNEL).is_some_and(|own| Some(own) <= rank(from, &KERNEL))
            }
            ("reach", "reach") => rank(from, &ENGINES).zip(rank(to, &ENGINES)).is_none_or(|(a, b)| a == b),
            (own, other) => own == other || allowed(own).contains(&other),
        };
        faults.extend((!is_allowed).then(|| format!("{} imports {}", from.join("::"), to.join("::"))));
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn the_kernel_has_no_cycle() {
    let mut left = imports();
    left.retain(|module, _| module[0] == "kernel");
    assert!(left.len() > 50);
    let is_off_cycles = |module: &Module, left: &BTreeMap<Module, BTreeSet<Module>>| {
        !left[module].iter().any(|other| left.contains_key(other))
            || !left.values().any(|all| all.contains(module))
    };
    while let Some(module) = left.keys().find(|module| is_off_cycles(module, &left)).cloned() {
        left.remove(&module);
    }
    let edges = left
        .iter()
        .flat_map(|(from, all)| all.iter().filter(|to| left.contains_key(*to)).map(move |to| (from, to)));
    assert!(
        left.is_empty(),
        "{}",
        edges
            .map(|(from, to)| format!("{} imports {}\n", from.join("::"), to.join("::")))
            .collect::<String>()
    );
}

#[test]
fn only_a_saved_result_is_safe_without_a_proof() {
    let users = sources().into_iter().filter(|(_, text)| text.contains("Proof::saved"));
    assert_eq!(users.map(|(module, _)| module.join("::")).collect::<Vec<_>>(), ["report::import"]);
}
