//! Holds the source to the layers that `docs/architecture.md` gives, and the manual's table of times to the source.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// Small shared types, which every layer may use.
const BASE: [&str; 10] =
    ["accuracy", "airtime", "height", "ids", "photo", "text", "time", "timing", "vehicle", "warning"];
/// Each layer, and the layers that it may use. It may also use all that those may.
const LAYERS: [(&str, &[&str]); 17] = [
    ("geometry", &[]),
    ("physics", &["geometry"]),
    ("protocol", &["physics"]),
    ("plan", &["protocol"]),
    ("link_test", &["protocol"]),
    ("autopilot", &["physics"]),
    ("agent", &["autopilot", "plan", "link_test"]),
    ("log", &["protocol"]),
    ("mission", &["protocol"]),
    ("ground", &["plan", "link_test", "log"]),
    ("config", &["agent", "ground", "mission"]),
    ("runtime", &["config"]),
    ("sim", &["runtime"]),
    ("hub", &["runtime"]),
    ("tui", &["log"]),
    ("report", &["log"]),
    ("cli", &["sim", "hub", "tui", "report"]),
];
/// The layers that decide, and what they must not touch.
const DECIDING: [&str; 8] = ["geometry", "physics", "protocol", "plan", "link_test", "autopilot", "agent", "ground"];
const IO: [&str; 7] = ["tokio", "std::fs", "std::net", "std::thread", "std::time", "std::env", "getrandom"];

type Module = Vec<String>;

/// One source file, without its tests and comments.
struct Source {
    code: String,
    /// The paths that it imports for its own use.
    imports: Vec<Module>,
    /// The paths that it only passes on, by `pub use`.
    exports: Vec<Module>,
}

fn sources() -> BTreeMap<Module, Source> {
    let mut files = BTreeMap::new();
    collect(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &Vec::new(), &mut files);
    let test_only: Vec<Module> = files.iter().flat_map(|(module, text)| test_modules(module, text)).collect();
    files.retain(|module, _| !module.is_empty() && !test_only.iter().any(|test| module.starts_with(test)));
    files.iter().map(|(module, text)| (module.clone(), parse(module, text, &files))).collect()
}

fn collect(folder: &Path, parent: &Module, files: &mut BTreeMap<Module, String>) {
    for entry in std::fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap();
        let mut module = parent.clone();
        if !["mod", "lib", "main"].contains(&name) {
            module.push(name.into());
        }
        if path.is_dir() {
            collect(&path, &module, files);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            files.entry(module).or_default().push_str(&std::fs::read_to_string(path).unwrap());
        }
    }
}

/// The modules that a file declares for tests or fuzzers only.
fn test_modules(parent: &Module, text: &str) -> Vec<Module> {
    let lines: Vec<&str> = text.lines().collect();
    let after_cfg = lines.windows(2).filter(|pair| pair[0].starts_with("#[cfg(") && pair[0].contains("test"));
    let names = after_cfg.filter_map(|pair| pair[1].split_once("mod ")?.1.strip_suffix(';'));
    names.map(|name| [&parent[..], &[name.into()]].concat()).collect()
}

fn parse(module: &Module, text: &str, files: &BTreeMap<Module, String>) -> Source {
    let without_tests = text.split("mod tests {").next().unwrap();
    let lines = without_tests.lines().filter(|line| !line.trim_start().starts_with("//"));
    let code = lines.collect::<Vec<_>>().join("\n");
    let mut source = Source { code: code.clone(), imports: Vec::new(), exports: Vec::new() };
    for statement in code.split(';') {
        let (before, tree) = statement.rsplit_once("use ").unwrap_or((statement, ""));
        let line_start = before.rsplit('\n').next().unwrap().trim();
        let is_use = !tree.is_empty() && ["", "pub", "pub(super)", "pub(crate)"].contains(&line_start);
        if is_use {
            let paths =
                expand(&tree.replace(['\n', ' '], "")).into_iter().filter_map(|path| absolute(module, &path, files));
            if line_start.is_empty() { source.imports.extend(paths) } else { source.exports.extend(paths) }
        }
        let words =
            (if is_use { before } else { statement }).split(|c: char| !c.is_alphanumeric() && !"_:".contains(c));
        let inline = words.filter(|word| word.starts_with("crate::") || word.starts_with("super::"));
        source.imports.extend(inline.filter_map(|path| absolute(module, path, files)));
    }
    source
}

/// `a::{b, c::{d, e}}` as `a::b`, `a::c::d` and `a::c::e`.
fn expand(tree: &str) -> Vec<String> {
    let Some(close) = tree.find('}') else { return vec![tree.into()] };
    let open = tree[..close].rfind('{').unwrap();
    let start = tree[..open].rfind(['{', ',']).map_or(0, |at| at + 1);
    let names = tree[open + 1..close].split(',').filter(|name| !name.is_empty());
    let paths: Vec<String> = names.map(|name| format!("{}{name}", &tree[start..open])).collect();
    if start == 0 { paths } else { expand(&format!("{}{}{}", &tree[..start], paths.join(","), &tree[close + 1..])) }
}

/// A path from the root of the crate, or `None` if it leads into another crate.
fn absolute(module: &Module, path: &str, files: &BTreeMap<Module, String>) -> Option<Module> {
    let first = path.split("::").next()?;
    let is_child = files.contains_key(&[&module[..], &[first.into()]].concat());
    if !is_child && !["crate", "super", "self"].contains(&first) {
        return None;
    }
    let mut resolved = module.clone();
    for part in path.split("::") {
        match part {
            "crate" => resolved.clear(),
            "super" => _ = resolved.pop(),
            "self" => {}
            name => resolved.push(name.into()),
        }
    }
    Some(resolved)
}

/// The module whose file defines what `path` names.
fn defined_in(path: &Module, sources: &BTreeMap<Module, Source>) -> Option<Module> {
    let length = (1..=path.len()).rev().find(|length| sources.contains_key(&path[..*length]))?;
    let source = &sources[&path[..length]];
    match source.exports.iter().chain(&source.imports).find(|known| known.last() == path.get(length)) {
        Some(origin) if origin != path => defined_in(origin, sources),
        _ => Some(path[..length].to_vec()),
    }
}

fn may_use(layer: &str, used: &str) -> bool {
    let direct = LAYERS.iter().find(|(name, _)| *name == layer).map_or(&[][..], |(_, direct)| direct);
    layer == used || BASE.contains(&used) || direct.iter().any(|lower| may_use(lower, used))
}

#[test]
fn each_layer_uses_only_the_layers_under_it() {
    let sources = sources();
    assert!(sources.values().map(|source| source.imports.len()).sum::<usize>() > 1000);
    let mut wrong = BTreeSet::new();
    for (module, source) in &sources {
        assert!(BASE.contains(&&*module[0]) || LAYERS.iter().any(|(name, _)| *name == module[0]), "{module:?}");
        let used = source.imports.iter().chain(&source.exports).filter(|path| !may_use(&module[0], &path[0]));
        wrong.extend(used.map(|path| format!("{} uses {}", module.join("::"), path.join("::"))));
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn no_job_uses_another_and_only_their_own_folder_names_them() {
    for (module, source) in sources() {
        for path in source.imports.iter().filter(|path| path.len() > 3 && path[..2] == ["agent", "jobs"]) {
            assert!(module.starts_with(&path[..3]) || module == ["agent", "jobs"], "{module:?} uses {path:?}");
        }
    }
}

#[test]
fn what_decides_has_no_io_and_no_real_clock() {
    for (module, source) in sources().iter().filter(|(module, _)| DECIDING.contains(&&*module[0])) {
        assert_eq!(IO.iter().find(|word| source.code.contains(*word)), None, "{module:?}");
    }
}

#[test]
fn no_files_import_each_other_in_a_ring() {
    let sources = sources();
    let imported = |module: &Module| -> BTreeSet<Module> {
        let files = sources[module].imports.iter().filter_map(|path| defined_in(path, &sources));
        files.filter(|file| file != module).collect()
    };
    let mut left: BTreeMap<&Module, BTreeSet<Module>> =
        sources.keys().map(|module| (module, imported(module))).collect();
    // A file that imports none of the rest, or that none of the rest imports, is in no ring.
    loop {
        let is_used: BTreeSet<Module> = left.values().flatten().cloned().collect();
        let is_left: BTreeSet<&Module> = left.keys().copied().collect();
        left.retain(|module, files| is_used.contains(*module) && files.iter().any(|file| is_left.contains(file)));
        if left.len() == is_left.len() {
            break;
        }
    }
    let describe = |(module, files): (&&Module, &BTreeSet<Module>)| {
        let in_ring: Vec<String> =
            files.iter().filter(|file| left.contains_key(file)).map(|file| file.join("::")).collect();
        format!("{} -> {}", module.join("::"), in_ring.join(", "))
    };
    let rings: Vec<String> = left.iter().map(describe).collect();
    assert!(rings.is_empty(), "{rings:#?}");
}

#[test]
fn the_manual_gives_every_time_of_the_protocol_with_its_value() {
    let manual = include_str!("../docs/architecture.md");
    let mut times = BTreeMap::new();
    for line in include_str!("../src/timing.rs").lines() {
        let Some((name, formula)) = line.strip_prefix("pub const ").and_then(|rest| rest.split_once(": f64 = ")) else {
            continue;
        };
        let value = |term: &str| term.parse().unwrap_or_else(|_| times[term]);
        let product = |factors: &str| factors.split(" * ").map(value).product::<f64>();
        let seconds: f64 = formula.trim_end_matches(';').split(" + ").map(product).sum();
        assert!(manual.contains(&format!("| `{name}` | {seconds} |")), "{name} is {seconds}");
        times.insert(name, seconds);
    }
    assert_eq!(manual.matches("_S` | ").count(), times.len());
}
