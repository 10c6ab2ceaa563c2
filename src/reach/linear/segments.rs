//! The reach set of a search as segments, for plots and exports. No verdict rests on this file.

use super::cover::Cover;
use super::graph::{Graph, horizon};
use super::outline::{Boxes, meet};
use super::search::{Node, Search};
use crate::control::Control;
use crate::kernel::exact::{budget, faces};
use crate::model::{Direction, Place, Sign};
use crate::num::{Interval, Rational, enclose, integer};
use crate::polyhedra::{Budget, LinearExpr, Polyhedron};
use crate::reach::{Reached, Segment};
use num_traits::Signed;
use rustc_hash::FxHashMap;

/// Once the faces hold this many numbers, further segments are only boxes.
const MAX_NUMBERS: usize = 4_000_000;

/// The most segments of an incomplete search, and the most sets of a timed prefix.
const MAX_UNFINISHED: usize = 10_000;
const MAX_PREFIX: usize = 1000;

pub struct Painter {
    pub segments: Vec<Segment>,
    /// The index of each reached location. Empty if no segments are wanted.
    locations: FxHashMap<Place, usize>,
    numbers: usize,
}

impl Painter {
    pub fn new(reached: &[Reached], wanted: bool) -> Self {
        let indices = reached.iter().enumerate().filter(|_| wanted).map(|(i, at)| (at.place.clone(), i));
        Self { segments: Vec::new(), locations: indices.collect(), numbers: 0 }
    }

    fn paint(&mut self, graph: &Graph, site: usize, set: &Polyhedron) {
        set.bounds().into_iter().for_each(|bounds| self.paint_box(graph, site, bounds, Some(set)));
    }

    fn paint_box(&mut self, graph: &Graph, site: usize, mut bounds: Vec<Interval>, set: Option<&Polyhedron>) {
        let Some(&location) = self.locations.get(&graph.at(site).place) else { return };
        let time = bounds.get(graph.space.variables).copied().unwrap_or(Interval::NON_NEGATIVE);
        bounds.truncate(graph.space.variables);
        let faces = set.filter(|_| self.numbers < MAX_NUMBERS).map(faces);
        self.numbers += faces.as_ref().map_or(0, Vec::len) * (bounds.len() + 2);
        self.segments.push(Segment { location, time, bounds, faces });
    }

    /// Paints the states that a search reached.
    pub fn nodes(&mut self, search: &Search, complete: bool) {
        let most = if complete { usize::MAX } else { MAX_UNFINISHED };
        let wanted = if self.locations.is_empty() { 0 } else { most };
        search.kept().take(wanted).for_each(|node| self.paint(search.graph, node.site, &node.set));
    }

    /// Paints the sets of a finished search, as far as they lie in `boxes`. With a horizon, each state
    /// lasts from its first time until then.
    pub fn covers(&mut self, search: &Search, boxes: Option<&Boxes>) {
        if self.locations.is_empty() {
            return;
        }
        let graph = search.graph;
        let limit = Vec::from_iter(horizon(graph.system).map(|end| graph.space.time(Sign::NonPositive, end)));
        for site in search.sets().iter().map(|(place, _)| graph.site(place).index) {
            for set in search.covered(site) {
                let set = set.constrain(&limit, &Budget::default()).unwrap_or_else(|_| set.clone());
                let Some(own) = set.bounds() else { continue };
                let inside = boxes.map_or(Some(own.clone()), |boxes| meet(&own, boxes.get(&site)?));
                if let Some(bounds) = inside {
                    let set = (bounds == own).then_some(&set);
                    self.paint_box(graph, site, bounds, set);
                }
            }
        }
    }

    /// Paints an approximation.
    pub fn cover(&mut self, graph: &Graph, cover: &Cover) {
        if let Some(search) = &cover.search {
            return self.covers(search, Some(&cover.boxes));
        }
        let mut boxes: Vec<_> = cover.boxes.iter().filter(|_| !self.locations.is_empty()).collect();
        boxes.sort_unstable_by_key(|(site, _)| **site);
        boxes.into_iter().for_each(|(&site, bounds)| self.paint_box(graph, site, bounds.clone(), None));
    }

    /// Paints the first few cycles of the behaviour of an untimed search, against time.
    pub fn prefix(&mut self, untimed: &Search, control: &Control, work: u64) {
        if self.locations.is_empty() {
            return;
        }
        let jumps = 3 * (untimed.kept().map(|node| node.depth).max().unwrap_or(0) + 1).clamp(3, 30);
        let graph = Graph::new(untimed.graph.system, true);
        let mut search =
            Search::new(&graph, Direction::Forward, control).at_most(graph.system.network().jumps);
        let limited = budget(control);
        limited.restrict(work);
        let started = search.start(&limited).is_ok();
        let mut going = started;
        while going && search.nodes.len() < MAX_PREFIX && search.waiting().any(|node| node.depth < jumps) {
            going = search.step(&limited) == Ok(true);
        }
        let (end, untimed, mut whole) = (prefix_end(&search), self.segments.len(), started);
        let (limit, unlimited) = ([search.graph.space.time(Sign::NonPositive, &end)], budget(control));
        for node in search.kept() {
            match node.set.constrain(&limit, &unlimited) {
                Ok(set) => self.paint(search.graph, node.site, &set),
                Err(_) => whole = false,
            }
        }
        // A state that the prefix lacks comes after its end, or after some state of a waiting node.
        let time = LinearExpr::variable(search.graph.space.variables);
        let waiting = search.waiting().filter_map(|node| node.set.range(&time));
        let from =
            waiting.map(|range| range.lower.map(|end| end.value).unwrap_or_default()).fold(end, Ord::min);
        let later = Interval::new(if whole { enclose(&from).lo() } else { 0.0 }, f64::INFINITY);
        self.segments[..untimed].iter_mut().for_each(|segment| segment.time = later);
    }
}

/// Where to end the picture of a timed search: if that shows enough, at the last time up to which
/// no state is missing.
fn prefix_end(search: &Search) -> Rational {
    let time = LinearExpr::variable(search.graph.space.variables);
    let span = |node: &Node| {
        let range = node.set.range(&time)?;
        Some((range.lower?.value, range.upper.map(|end| end.value)))
    };
    let spans: Vec<_> = search.kept().filter_map(span).collect();
    let latest = spans.iter().map(|(first, last)| last.as_ref().unwrap_or(first)).max();
    let Some(latest) = latest.filter(|latest| latest.is_positive()) else { return integer(10) };
    match search.waiting().filter_map(span).map(|(first, _)| first).min() {
        Some(whole) if &whole * integer(8) >= *latest => whole,
        _ if spans.iter().any(|(_, last)| last.is_none()) => latest * integer(3) / integer(2),
        _ => latest.clone(),
    }
}
