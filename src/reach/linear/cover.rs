//! What the searches that reached a fixpoint say about the reachable states together.

use super::graph::Graph;
use super::narrow::Narrower;
use super::outline::{Boxes, meet};
use super::pass::{Corridor, Pass};
use super::plan::INTERVALS;
use super::search::Search;
use crate::model::Sign;
use crate::num::{Interval, boxes, exact};
use crate::polyhedra::{Budget, Constraint, LinearExpr};
use crate::reach::Approach;
use std::cell::OnceCell;
use std::rc::Rc;

/// Every reachable state lies in the box of its site, at its first time if the space has time.
pub struct Cover<'a> {
    pub boxes: Boxes,
    /// The best of the searches, whose kept nodes hold the same states.
    pub search: Option<Search<'a>>,
    pub approach: Approach,
    /// Whether that search forgets dead variables.
    pub forgets: bool,
    /// Whether an outline has gone into the boxes.
    pub outlined: bool,
    corridor: OnceCell<Rc<Corridor>>,
}

/// The box of the kept nodes of each site.
pub fn boxes_of(search: &Search) -> Boxes {
    let mut all = Boxes::default();
    for (site, bounds) in search.kept().filter_map(|node| Some((node.site, node.set.bounds()?))) {
        all.entry(site).and_modify(|all| boxes::widen(all, &bounds)).or_insert(bounds);
    }
    all
}

impl<'a> Cover<'a> {
    fn narrowed(cover: &mut Option<Self>, boxes: Boxes) -> &mut Self {
        let Some(cover) = cover else {
            let corridor = OnceCell::new();
            return cover.insert(Self {
                boxes,
                search: None,
                approach: INTERVALS,
                forgets: false,
                outlined: false,
                corridor,
            });
        };
        let both = |(site, own): (usize, Vec<Interval>)| Some((site, meet(&own, boxes.get(&site)?)?));
        cover.boxes = std::mem::take(&mut cover.boxes).into_iter().filter_map(both).collect();
        cover.corridor.take();
        cover
    }

    /// Takes in the boxes of an outline.
    pub fn include(cover: &mut Option<Self>, boxes: Boxes) {
        Self::narrowed(cover, boxes).outlined = true;
    }

    /// Takes in a forward pass that went everywhere and reached its fixpoint.
    pub fn adopt(cover: &mut Option<Self>, pass: Pass<'a>) {
        let (mut boxes, space) = (boxes_of(&pass.search), pass.search.graph.space);
        // The search has left out later visits, which other boxes may be the only ones to hold.
        let times = boxes.values_mut().flat_map(|bounds| bounds.get_mut(space.variables));
        times.for_each(|time| *time = Interval::new(time.lo(), f64::INFINITY));
        let cover = Self::narrowed(cover, boxes);
        (cover.approach, cover.forgets, cover.search) = (pass.approach, pass.forgets, Some(pass.search));
    }

    /// The sites, each with the variables that have one value there, and with `floors` a whole lower
    /// bound for the others. A backward search often ends only because clocks are not negative, but each
    /// bound gives its sets more vertices. The first answer is kept.
    pub fn corridor(&self, graph: &Graph, floors: bool) -> Rc<Corridor> {
        let bound = |(var, x): (usize, &Interval)| {
            let (least, sign) = match x.lo() == x.hi() {
                true => (x.lo(), Sign::Zero),
                false => (floors.then_some(x.lo().floor())?, Sign::NonPositive),
            };
            Some(Constraint::new(
                graph.space.dimension(),
                &(-LinearExpr::variable(var)).plus(&exact(least)?),
                sign,
            ))
        };
        let clause = |bounds: &[Interval]| bounds.iter().enumerate().filter_map(bound).collect();
        let all = || self.boxes.iter().map(|(site, bounds)| (*site, vec![clause(bounds)])).collect();
        self.corridor.get_or_init(|| Rc::new(all())).clone()
    }

    /// Cuts off the bad states of a property that holds, where what is left is convex.
    pub fn exclude(&mut self, graph: &Graph, property: usize) {
        let (mut narrower, budget) = (Narrower::default(), Budget::default());
        self.boxes.retain(|&site, bounds| {
            let site = graph.at(site);
            let Ok(bad) = graph.bad(&site, &budget) else { return true };
            for clause in bad[property].iter().filter(|clause| clause.len() <= 1) {
                let rest: Vec<_> =
                    clause.iter().flat_map(Constraint::negation).map(|side| vec![side]).collect();
                let Some(rest) = narrower.clauses(&rest, bounds) else { return false };
                *bounds = rest;
            }
            true
        });
    }
}
