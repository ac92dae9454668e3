//! Which module of a crate names which, read from its source. Test code is left out.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// A module's path from its crate's root.
pub type Module = Vec<String>;

/// The paths that each module names, as they are written.
#[derive(Default)]
pub struct Crate {
    modules: BTreeMap<Module, Vec<Vec<String>>>,
}

impl Crate {
    pub fn read(source: &Path) -> Self {
        let mut all = Self::default();
        all.read_folder(source, &[]);
        all
    }

    fn read_folder(&mut self, folder: &Path, parent: &[String]) {
        for entry in folder.read_dir().unwrap() {
            let path = entry.unwrap().path();
            let name = path.file_stem().unwrap().to_str().unwrap();
            let module = match name {
                "tests" | "simulation" => continue,
                "lib" | "main" | "mod" => parent.to_vec(),
                _ => [parent, &[name.into()]].concat(),
            };
            if path.is_dir() {
                self.read_folder(&path, &module);
            } else if path.extension().is_some_and(|extension| extension == "rs") {
                self.add(module, &std::fs::read_to_string(path).unwrap());
            }
        }
    }

    pub fn add(&mut self, module: Module, source: &str) {
        let source = source.split("\nmod tests {").next().unwrap();
        let tokens = tokens(source);
        let (mut rest, paths) = (&tokens[..], self.modules.entry(module).or_default());
        while !rest.is_empty() {
            rest = match rest {
                [_, "::", ..] => read_tree(rest, Vec::new(), paths),
                _ => &rest[1..],
            };
        }
    }

    pub fn is_folder(&self, module: &[String]) -> bool {
        let is_inside = |other: &Module| other.len() > module.len() && other.starts_with(module);
        self.modules.keys().any(is_inside)
    }

    /// Each module, with each other that it names.
    pub fn imports(&self) -> BTreeSet<(Module, Module)> {
        let named = self.modules.iter().flat_map(|(module, paths)| {
            let targets = paths.iter().filter_map(|path| self.resolve(module, path));
            targets.map(|target| (module.clone(), target))
        });
        named.collect()
    }

    /// The module that a path leads into, through any re-exports; `None` outside the crate.
    fn resolve(&self, from: &Module, path: &[String]) -> Option<Module> {
        let mut module = from.clone();
        for (index, segment) in path.iter().enumerate() {
            let child = [&module[..], std::slice::from_ref(segment)].concat();
            match &segment[..] {
                "crate" => module.clear(),
                "super" => drop(module.pop()),
                "self" => {}
                _ if self.modules.contains_key(&child) => module = child,
                _ if index == 0 => return None,
                _ if module == *from => break,
                _ => {
                    let mut exports = self.modules.get(&module).into_iter().flatten();
                    let export = exports.find(|export| export.last() == Some(segment));
                    return export.map_or(Some(module.clone()), |path| self.resolve(&module, path));
                }
            }
        }
        Some(module)
    }
}

/// Words, `::` and single marks, without comments.
fn tokens(source: &str) -> Vec<&str> {
    let mut tokens = Vec::new();
    for line in source.lines() {
        let mut rest = line.split("//").next().unwrap().trim();
        while let Some(first) = rest.chars().next() {
            let word = rest.find(|c: char| !c.is_alphanumeric() && c != '_');
            let length = match word.unwrap_or(rest.len()) {
                0 if rest.starts_with("::") => 2,
                0 => first.len_utf8(),
                length => length,
            };
            tokens.push(&rest[..length]);
            rest = rest[length..].trim_start();
        }
    }
    tokens
}

/// Reads `a::{b, c::d}` as two paths, and returns the tokens after it.
fn read_tree<'a>(
    tokens: &'a [&'a str],
    mut prefix: Vec<String>,
    paths: &mut Vec<Vec<String>>,
) -> &'a [&'a str] {
    match tokens {
        ["{", inside @ ..] => {
            let mut rest = inside;
            loop {
                rest = match rest {
                    [] => return rest,
                    ["}", after @ ..] => return after,
                    [",", after @ ..] | ["as", _, after @ ..] => after,
                    _ => read_tree(rest, prefix.clone(), paths),
                };
            }
        }
        [name, "::", rest @ ..] => {
            prefix.push(name.to_string());
            read_tree(rest, prefix, paths)
        }
        [name, rest @ ..] => {
            prefix.push(name.to_string());
            paths.push(prefix);
            rest
        }
        [] => tokens,
    }
}
