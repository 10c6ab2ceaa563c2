//! Which colour each location gets.

use super::scene::Colour;
use rustc_hash::FxHashMap;

/// From the colour-blind-safe schemes of Okabe and Ito and of Paul Tol. Red is kept for the bad set.
const PALETTE: [Colour; 12] = [
    0x0072b2, 0xe69f00, 0x009e73, 0xcc79a7, 0x56b4e9, 0x332288, 0x999933, 0x882255, 0x44aa99, 0xddcc77,
    0x117733, 0x777777,
];

/// The groups of locations that share a colour.
pub struct Colours<'a> {
    pub groups: Vec<(String, Colour)>,
    group_of: FxHashMap<&'a str, usize>,
}

impl<'a> Colours<'a> {
    /// One group for each location while the colours last. With more, a group for each location of
    /// the automaton that tells the most of them apart, or else one for all that are left.
    pub fn new(locations: impl Iterator<Item = &'a str>) -> Self {
        let names = distinct(locations);
        let part = |name: &'a str, automaton: usize| name.split(", ").nth(automaton).unwrap_or(name);
        let kinds = |automaton: usize| distinct(names.iter().map(|name| part(name, automaton))).len();
        let automata = names.first().map_or(0, |name| name.split(", ").count());
        let telling = (0..automata.min(32)).rev().filter(|a| (2..=PALETTE.len()).contains(&kinds(*a)));
        let telling =
            telling.max_by_key(|automaton| kinds(*automaton)).filter(|_| names.len() > PALETTE.len());
        let key = |name| telling.map_or(name, |automaton| part(name, automaton));

        let keys = distinct(names.iter().map(|name| key(name)));
        let mut groups: Vec<_> = keys.iter().map(|key| key.to_string()).zip(PALETTE).collect();
        let last = PALETTE.len() - 1;
        if keys.len() > PALETTE.len() {
            groups[last].0 = format!("{} other locations", keys.len() - last);
        }
        let group = |name| keys.iter().take(last).position(|known| *known == key(name)).unwrap_or(last);
        Self { group_of: names.iter().map(|name| (*name, group(name))).collect(), groups }
    }

    pub fn group(&self, location: &str) -> usize {
        self.group_of[location]
    }
}

fn distinct<'a>(names: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let mut seen = rustc_hash::FxHashSet::default();
    names.filter(|name| seen.insert(*name)).collect()
}

pub fn darker(colour: Colour) -> Colour {
    u32::from_be_bytes(colour.to_be_bytes().map(|channel| (f32::from(channel) * 0.7) as u8))
}
