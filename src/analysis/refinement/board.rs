//! The steps of two models, as operations on sets of pairs of their states.
//!
//! The coordinates are the implementation's variables and the specification's, the same again for the
//! end of a delay, and its duration. A delay is a *leg*: a straight line that lies in one convex cell
//! of the states in which time may pass, but for one end. Every straight delay is a chain of legs.

use crate::kernel::exact::{outside, split};
use crate::model::{Direction, Flow, Footprint, Network, Sign, System, VarId, Variable, VariableKind};
use crate::num::Rational;
use crate::polyhedra::{Budget, Constraint, LinearExpr, Polyhedron, Stop};
use crate::reach::linear::region::pieces::{freed, intersection, pruned};
use crate::reach::linear::{Graph, Halt, Link, Site};
use std::collections::BTreeSet;
use std::ops::Range;
use std::rc::Rc;

pub type Set = Vec<Polyhedron>;

pub struct Layout {
    /// The coordinates of the implementation's variables, and of the specification's.
    pub own: [Range<usize>; 2],
    /// The variables that both declare, by their index in each.
    pub shared: Vec<[VarId; 2]>,
    /// The labels of the specification.
    pub visible: BTreeSet<String>,
}

impl Layout {
    pub fn new(implementation: &Network, specification: &Network) -> Self {
        let [first, second] = [implementation, specification].map(|model| model.variables.len());
        let pair = |(var, own): (VarId, &Variable)| Some([implementation.variable(&own.name)?, var]);
        Self {
            own: [0..first, first..first + second],
            shared: specification.variables.iter().enumerate().filter_map(pair).collect(),
            visible: Footprint::of(specification, |_| true).labels,
        }
    }

    /// The number of coordinates of a pair of states, and so the distance to those at the end of a delay.
    pub fn width(&self) -> usize {
        self.own[1].end
    }

    pub fn duration(&self) -> usize {
        2 * self.width()
    }

    pub fn dimension(&self) -> usize {
        self.duration() + 1
    }

    /// Each model over all coordinates. It leaves those that are not its own free.
    pub fn systems(&self, implementation: &Network, specification: &Network) -> [System; 2] {
        [(implementation, &self.own[0]), (specification, &self.own[1])].map(|(model, own)| {
            let mut variables =
                vec![Variable { name: String::new(), kind: VariableKind::Real }; self.dimension()];
            variables[own.clone()].clone_from_slice(&model.variables);
            let mut model = model.embedded(variables, |var| own.start + var, 0);
            let others = (0..self.dimension()).filter(|var| !own.contains(var));
            model.flows.extend(others.map(|var| Flow::any_rate(var, Default::default())));
            System::new(&model)
        })
    }
}

/// A step of the implementation.
#[derive(Clone, Copy)]
pub enum Challenge<'a> {
    Jump(&'a Link),
    Delay,
}

/// A step of the specification.
#[derive(Clone, Copy)]
pub enum Response<'a> {
    Stay,
    Jump(&'a Link),
    Delay,
}

pub struct Board<'a> {
    pub layout: &'a Layout,
    pub implementation: &'a Graph<'a>,
    pub specification: &'a Graph<'a>,
}

impl<'a> Board<'a> {
    pub fn new(layout: &'a Layout, [implementation, specification]: &'a [Graph<'a>; 2]) -> Self {
        Self { layout, implementation, specification }
    }

    /// `x[var] == value` for each of `vars`, with the values of `point`.
    pub fn fixed(&self, vars: impl IntoIterator<Item = usize>, point: &[Rational]) -> Vec<Constraint> {
        let pin =
            |var| Constraint::new(point.len(), &LinearExpr::variable(var).plus(&-&point[var]), Sign::Zero);
        vars.into_iter().map(pin).collect()
    }

    /// The pairs that agree on the shared variables.
    pub fn equal(&self, budget: &Budget) -> Result<Polyhedron, Stop> {
        let equal = |&[first, second]: &[VarId; 2]| {
            let mut form = -LinearExpr::variable(first);
            form.terms.extend(LinearExpr::variable(self.layout.own[1].start + second).terms);
            Constraint::new(self.layout.dimension(), &form, Sign::Zero)
        };
        let equalities: Vec<_> = self.layout.shared.iter().map(equal).collect();
        Polyhedron::new(self.layout.dimension(), &equalities, budget)
    }

    /// Those of them in which the specification may be at `site`.
    pub fn agreeing(&self, site: &Site, budget: &Budget) -> Result<Set, Halt> {
        admitted(self.specification, site, &[self.equal(budget)?], budget)
    }

    /// Exchanges the start and the end of a delay.
    pub fn turned(&self, set: &[Polyhedron], budget: &Budget) -> Result<Set, Stop> {
        let width = self.layout.width();
        let order: Vec<_> = (width..2 * width).chain(0..width).chain([2 * width]).collect();
        set.iter().map(|piece| piece.project(&order, budget)).collect()
    }

    /// Where the delays of `set` start.
    pub fn starts(&self, set: &[Polyhedron], budget: &Budget) -> Result<Set, Stop> {
        freed(set, &Vec::from_iter(self.layout.width()..self.layout.dimension()), budget)
    }

    /// The delays of positive duration that the rates of `site` allow.
    pub fn strides(&self, graph: &Graph, site: &Site, budget: &Budget) -> Result<Polyhedron, Halt> {
        let (width, duration, dimension) =
            (self.layout.width(), self.layout.duration(), self.layout.dimension());
        let mut constraints =
            vec![Constraint::new(dimension, &-LinearExpr::variable(duration), Sign::Negative)];
        for rate in graph.rates(site, budget)?.constraints() {
            // For d > 0, a·r + c has the sign of a·(end - start) + c d.
            let LinearExpr { terms, constant } = rate.form();
            let moved = terms.into_iter().flat_map(|(var, factor)| [(var, -&factor), (var + width, factor)]);
            let form =
                LinearExpr { terms: moved.chain([(duration, constant)]).collect(), ..LinearExpr::default() };
            constraints.push(Constraint::new(dimension, &form, rate.sign()));
        }
        Ok(Polyhedron::new(dimension, &constraints, budget)?)
    }

    /// Convex sets whose union is the states of `site` in which time may pass.
    pub fn cells(&self, graph: &Graph, site: &Site, budget: &Budget) -> Result<Set, Halt> {
        let inside = admitted(graph, site, &[Polyhedron::universe(self.layout.dimension())], budget)?;
        Ok(outside(inside, &graph.urgent(site, budget)?, budget)?)
    }

    pub fn legs(&self, graph: &Graph, site: &Site, budget: &Budget) -> Result<Set, Halt> {
        let (cells, mut ends) = (self.cells(graph, site, budget)?, Vec::new());
        for cell in cells.chunks(1) {
            let closure = [cell[0].closure()];
            let outward = self.turned(&admitted(graph, site, &closure, budget)?, budget)?;
            ends.extend(intersection(cell, &outward, budget)?);
            ends.extend(intersection(
                &intersection(&closure, &cells, budget)?,
                &self.turned(cell, budget)?,
                budget,
            )?);
        }
        Ok(intersection(&pruned(ends, budget)?, &[self.strides(graph, site, budget)?], budget)?)
    }

    /// The legs of `moves` that cross no plane of a condition on the shared variables at one of `sites`.
    /// A line crosses each plane once at most, so every leg is still a chain of these.
    pub fn between_planes(&self, mut moves: Set, sites: &[Rc<Site>], budget: &Budget) -> Result<Set, Halt> {
        let (graph, layout, mut planes) = (self.specification, self.layout, Vec::new());
        for site in sites {
            planes.extend([graph.invariant(site, budget)?, graph.urgent(site, budget)?].concat().concat());
            planes
                .extend(self.internal(site, budget)?.flat_map(|link| link.transition.jump.guard().concat()));
        }
        let twin = |var: usize| layout.shared.iter().find(|pair| layout.own[1].start + pair[1] == var);
        for LinearExpr { terms, constant } in planes.iter().map(Constraint::form) {
            let terms = terms.into_iter().map(|(var, factor)| Some((twin(var)?[0], factor)));
            let Some(form) = terms.collect::<Option<_>>().map(|terms| LinearExpr { terms, constant }) else {
                continue;
            };
            let side = |form: LinearExpr| {
                let start = Constraint::new(layout.dimension(), &form, Sign::NonPositive);
                let end = start.renamed(layout.dimension(), |var| var + layout.width());
                Polyhedron::new(layout.dimension(), &[start, end], budget)
            };
            moves = intersection(&moves, &[side(form.clone())?, side(-form)?], budget)?;
        }
        Ok(moves)
    }

    /// The specification's jumps that have no label and change no shared variable. It takes them at will.
    pub fn internal<'s>(
        &self,
        site: &'s Site,
        budget: &Budget,
    ) -> Result<impl Iterator<Item = &'s Link>, Halt> {
        let automata = &self.specification.system.network().automata;
        let is_unseen = move |link: &&Link| {
            let mut edges =
                link.transition.moves.iter().map(|m| &automata[m.automaton].locations[m.from].edges[m.edge]);
            let seen = |[_, var]: &[VarId; 2]| self.layout.own[1].start + var;
            edges.all(|edge| {
                edge.label.is_none() && !self.layout.shared.iter().any(|pair| edge.writes(seen(pair)))
            })
        };
        Ok(self.specification.links(site, Direction::Forward, budget)?.iter().filter(is_unseen))
    }

    /// The label of a jump of the implementation, if the specification knows it.
    pub fn label<'s>(&self, link: &'s Link) -> Option<&'s String> {
        link.transition.label.as_ref().filter(|label| self.layout.visible.contains(*label))
    }

    /// The steps at `site` that may answer `challenge`, each with the site that it leads to.
    pub fn responses<'s>(
        &self,
        site: &'s Rc<Site>,
        challenge: Challenge,
        budget: &Budget,
    ) -> Result<Vec<(Response<'s>, Rc<Site>)>, Halt> {
        let Challenge::Jump(link) = challenge else { return Ok(vec![(Response::Delay, site.clone())]) };
        let (graph, label) = (self.specification, self.label(link));
        let links = graph.links(site, Direction::Forward, budget)?.iter();
        let jumps = links.filter(|own| own.transition.label.as_ref() == label);
        let jumps = jumps.map(|own| (Response::Jump(own), graph.across(site, own)));
        Ok(jumps.chain(label.is_none().then(|| (Response::Stay, site.clone()))).collect())
    }

    /// What a response at `site` leads to from `set`, before the invariant there, or backward, what it
    /// leads into `set` from. A pair before a delay comes with the implementation's end and the duration.
    pub fn respond(
        &self,
        site: &Site,
        response: Response,
        set: &[Polyhedron],
        direction: Direction,
        budget: &Budget,
    ) -> Result<Set, Halt> {
        let (graph, layout) = (self.specification, self.layout);
        let moved = match (response, direction) {
            (Response::Stay, _) => set.to_vec(),
            (Response::Jump(link), _) => jumped(link, set, direction, budget)?,
            (Response::Delay, Direction::Forward) => {
                let delays = intersection(set, &self.legs(graph, site, budget)?, budget)?;
                self.starts(&self.turned(&delays, budget)?, budget)?
            }
            (Response::Delay, Direction::Backward) => {
                let delays =
                    intersection(&self.turned(set, budget)?, &self.legs(graph, site, budget)?, budget)?;
                freed(
                    &delays,
                    &Vec::from_iter(layout.width() + layout.own[1].start..layout.duration()),
                    budget,
                )?
            }
        };
        if direction == Direction::Forward { Ok(moved) } else { admitted(graph, site, &moved, budget) }
    }
}

/// The part of `set` that satisfies the invariant of `site`.
pub fn admitted(graph: &Graph, site: &Site, set: &[Polyhedron], budget: &Budget) -> Result<Set, Halt> {
    let invariant = graph.invariant(site, budget)?;
    Ok(set.iter().map(|piece| split(piece, &invariant, budget)).collect::<Result<Vec<_>, _>>()?.concat())
}

pub fn jumped(link: &Link, set: &[Polyhedron], direction: Direction, budget: &Budget) -> Result<Set, Stop> {
    let jump = &link.transition.jump;
    let cross = |piece| {
        if direction == Direction::Forward { jump.post(piece, budget) } else { jump.pre(piece, budget) }
    };
    pruned(set.iter().map(cross).collect::<Result<Vec<_>, _>>()?.concat(), budget)
}
