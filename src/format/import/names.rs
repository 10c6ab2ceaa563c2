//! Renames what `.hyb` could not spell, such as `pump.level` or `in`, and keeps different names apart.

use crate::format::lexer::{continues_name, is_name};
use crate::format::spelling::Named;
use crate::format::syntax::Document;
use bumpalo::Bump;
use rustc_hash::{FxHashMap, FxHashSet};

/// The names in use in one namespace.
#[derive(Default)]
pub struct Namespace<'a> {
    taken: FxHashSet<&'a str>,
    /// The last number given to each stem, so that many clashes take linear time.
    numbered: FxHashMap<String, usize>,
}

impl<'a> Namespace<'a> {
    pub fn new(taken: impl IntoIterator<Item = &'a str>) -> Self {
        Self { taken: taken.into_iter().collect(), ..Self::default() }
    }

    /// A legal name like `wish` that is not in use yet.
    pub fn fresh(&mut self, wish: &str, arena: &'a Bump) -> &'a str {
        let mut stem: String = wish.chars().map(|c| if continues_name(c) { c } else { '_' }).collect();
        if !is_name(&stem) {
            stem.insert(0, '_');
        }
        let (mut name, number) = (stem.clone(), self.numbered.entry(stem.clone()).or_insert(1));
        while self.taken.contains(name.as_str()) {
            *number += 1;
            name = format!("{stem}_{number}");
        }
        let name = arena.alloc_str(&name);
        self.taken.insert(name);
        name
    }
}

pub fn make_legal<'a>(document: &mut Document<'a>, arena: &'a Bump) {
    let values = document.variables.iter().map(|(name, _)| name.text);
    let locations = document.automata.iter().flat_map(|automaton| &automaton.locations);
    let declared: [(Named, Vec<&str>); 4] = [
        (Named::Value, values.chain(document.constants.iter().map(|(name, _)| name.text)).collect()),
        (Named::Automaton, document.automata.iter().map(|automaton| automaton.name.text).collect()),
        (Named::Location, locations.map(|location| location.name.text).collect()),
        (Named::Label, document.labels().map(|label| label.text).collect()),
    ];
    let mut changes = FxHashMap::default();
    for (kind, names) in declared {
        let mut space = None;
        for &name in names.iter().filter(|name| !is_name(name)) {
            let space = space.get_or_insert_with(|| Namespace::new(names.iter().copied()));
            changes.entry((kind, name)).or_insert_with(|| space.fresh(name, arena));
        }
    }
    if !changes.is_empty() {
        document.each_name(&mut |kind, name| *name = changes.get(&(kind, *name)).unwrap_or(name));
    }
}
