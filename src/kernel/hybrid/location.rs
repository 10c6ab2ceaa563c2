//! A composed location, compiled.
//!
//! A location may be divided along surfaces, with a jump that changes nothing between the parts.
//! That alters no run. It lets an urgent equation stop a flow from either side, and it gives a
//! cycle without jumps a section on which to close.

use super::effect::{Effect, at_most_zero, pulled_back};
use super::facts::Derivatives;
use super::outputs::OutputMap;
use crate::kernel::algebra::{Field, Rate};
use crate::kernel::exact::{LinearFlow, LinearJump, Space};
use crate::kernel::flow::affine::AffineFlow;
use crate::kernel::maps::Map;
use crate::kernel::sets::{Condition, narrow_any};
use crate::model::{
    Atom, Clause, Comparison, Expr, Flow, Jump, Mode, Outputs, Place, Region, Relation, Sign, System,
    TooManyCases, VarId, bands, conjoin,
};
use crate::num::{Interval, boxes};
use crate::polyhedra::{Budget, Constraint, LinearExpr, Polyhedron};
use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

/// The most urgent equations along which one location is divided. Any more do not stop time.
const MAX_DIVIDERS: usize = 4;

/// The most exits with one target and one kind of effect whose sets are kept apart.
const MAX_LIKE_ROUTES: usize = 8;

/// Names a site: a composed location, and expressions that are at most zero in this part of it.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Key {
    pub place: Place,
    pub sides: Vec<Expr>,
}

/// One convex way out of a site.
pub struct Transition {
    pub target: Key,
    /// Whether the target is another part of the same location, and already divided.
    pub is_crossing: bool,
    /// The index of the exit that stands for it where sets are merged: its own, or that of the first
    /// of many with the same target and the same variables assigned.
    pub route: usize,
    /// Whether it uses up one of the jumps that the model allows.
    pub is_counted: bool,
    /// Where the jump can be taken on arrival, and where after time has passed.
    pub instant: Condition,
    pub timed: Vec<Condition>,
    pub map: Arc<Map>,
    pub assigned: Vec<VarId>,
    /// What the assignments make true.
    pub sets: Region,
    /// Its exact form, in a site of the exact engine.
    pub exact: Option<LinearJump>,
}

pub struct CompiledLocation {
    pub key: Key,
    pub field: Field,
    /// Present if the exact engine takes the site. Its last dimension is the time since arrival.
    pub exact: Option<LinearFlow>,
    /// Unions: what holds on arrival, and what holds once time has passed.
    pub invariant: Vec<Condition>,
    pub stay: Vec<Condition>,
    /// The limits that all of `stay` has.
    walls: Region,
    /// For a convex `stay`, the ways to break it.
    pub breaches: Vec<Condition>,
    pub urgent: Vec<Condition>,
    /// The surfaces that a set has to be divided along before it may flow here, unless the exact engine takes it.
    pub dividers: Vec<Expr>,
    pub exits: Vec<Transition>,
    /// For each property, the states that violate it.
    pub bad: Vec<Vec<Condition>>,
    /// The states at the horizon.
    pub last: Vec<Condition>,
    pub derivatives: Derivatives,
    /// Empty for the exact engine. No condition, flow or jump of the site reads an output.
    pub outputs: OutputMap,
    affine: OnceLock<Option<AffineForm>>,
}

/// The flow of a site as matrices.
pub struct AffineForm {
    pub flow: AffineFlow,
    /// The affine outputs, each with its row.
    pub outputs: Vec<(VarId, usize)>,
    /// Whether the flow has inputs, and ends only at instants that clocks decide. No guard then has to
    /// cut a set's error generators, which are mostly the inputs' effect, and reducing them would only widen it.
    pub keeps_generators: bool,
}

fn regions(clauses: &[Clause]) -> Vec<Region> {
    clauses.iter().filter_map(Region::of).collect()
}

fn meets(left: &[Region], right: &[Region]) -> Result<Vec<Region>, TooManyCases> {
    TooManyCases::check(left.len() * right.len())?;
    Ok(left.iter().flat_map(|a| right.iter().filter_map(|b| a.meet(b))).collect())
}

impl CompiledLocation {
    pub fn compile(system: &System, key: Key) -> Result<Self, TooManyCases> {
        let time = system.dimension();
        let space = Space { variables: time + 1, with_time: true };
        let mut mode = system.mode(&key.place)?;
        let constraint =
            Comparison { left: Expr::Rate(time), relation: Relation::Equal, right: Expr::integer(1) };
        mode.flows.push(Flow::new(constraint, Default::default()));
        let overtime = system.network().horizon.as_ref().map(|horizon| Expr::Var(time) - horizon.clone());
        let limits: Clause = overtime.iter().chain(&key.sides).cloned().map(at_most_zero).collect();
        mode.invariant = conjoin(mode.invariant, &[limits])?;

        let exact = LinearFlow::compile(&mode, space);
        let outputs = if exact.is_some() { Outputs::default() } else { system.outputs(&key.place) };
        outputs.remove_from(&mut mode);
        let invariant = regions(&mode.invariant);
        let field = Field::new(rates(&mode, space)).within(|| limits_of(&invariant, space.variables));
        let compile = |regions: Vec<Region>| {
            regions.into_iter().map(|region| Condition::new(region, &field)).collect::<Vec<_>>()
        };
        let urgent: Vec<Clause> =
            mode.jumps.iter().filter(|jump| jump.urgent).flat_map(|jump| jump.guard.clone()).collect();
        let urgent = regions(&urgent);
        let (stay, dividers) = staying(&mode.invariant, &urgent)?;
        let stay = regions(&stay);
        let breaches = match &stay[..] {
            [only] => {
                only.atoms().iter().flat_map(Atom::negation).filter_map(|atom| Region::of([&atom])).collect()
            }
            _ => Vec::new(),
        };
        let last = overtime.map(|expr| vec![Atom { expr, sign: Sign::Zero }]);

        let mut site = Self {
            bad: mode
                .bad
                .iter()
                .map(|bad| meets(&regions(bad), &invariant).map(compile))
                .collect::<Result<_, _>>()?,
            last: compile(meets(&regions(last.as_slice()), &invariant)?),
            invariant: compile(invariant),
            walls: stay.iter().cloned().reduce(|a, b| a.shared(&b)).unwrap_or_default(),
            stay: compile(stay),
            breaches: compile(breaches),
            urgent: compile(urgent),
            dividers,
            exits: Vec::new(),
            derivatives: Derivatives::default(),
            outputs: OutputMap::new(outputs, space.variables),
            affine: OnceLock::new(),
            exact,
            field,
            key,
        };
        for jump in &mut mode.jumps {
            site.outputs.hand_on(jump, system);
            let landing = system.invariant(&jump.target)?;
            let effect = Effect::new(jump, &landing, space.variables);
            let mut landing = pulled_back(landing, jump);
            site.outputs.defined.remove_from_clauses(&mut landing);
            let target = Key { place: jump.target.clone(), sides: Vec::new() };
            let guards = meets(&regions(&jump.guard), &regions(&landing))?;
            effect
                .iter()
                .try_for_each(|effect| site.add_exits(jump, effect, &guards, target.clone(), false))?;
        }
        site.exits.iter_mut().for_each(|exit| exit.is_counted = system.network().jumps.is_some());
        site.join_routes();
        site.add_crossings()?;
        site.derivatives = Derivatives::new(site.guards().chain(site.bad.iter().flatten()).chain(&site.stay));
        Ok(site)
    }

    fn guards(&self) -> impl Iterator<Item = &Condition> {
        self.exits.iter().flat_map(|exit| &exit.timed)
    }

    /// Whether taking the exit at once only leads back to here, or to where the runs have just `been`.
    pub fn leads_back(&self, exit: &Transition, been: &[Key]) -> bool {
        let same =
            |key: &Key| if exit.is_crossing { *key == exit.target } else { key.place == exit.target.place };
        exit.assigned.is_empty() && (same(&self.key) || been.iter().any(same))
    }

    /// The guards that time may lead to, each with the index of its exit and its place among that exit's.
    pub fn timed_guards(&self) -> impl Iterator<Item = ((usize, usize), &Condition)> {
        let exits = self.exits.iter().enumerate().filter(|(_, exit)| !self.leads_back(exit, &[]));
        exits.flat_map(|(index, exit)| {
            exit.timed.iter().enumerate().map(move |(clause, guard)| ((index, clause), guard))
        })
    }

    /// `None` unless the flow is affine. It is compiled on first use.
    pub fn affine(&self) -> Option<&AffineForm> {
        self.affine.get_or_init(|| self.compile_affine()).as_ref()
    }

    fn compile_affine(&self) -> Option<AffineForm> {
        let limits = narrow_any(&self.stay, &vec![Interval::ENTIRE; self.field.dimension()])?;
        let mut flow = AffineFlow::new(&self.field, &limits)?;
        let values = self.outputs.defined.values.iter();
        let outputs = values.filter_map(|(var, value)| Some((*var, flow.row_for(value)?))).collect();
        let bases = self.stay.iter().chain(self.guards()).flat_map(|condition| condition.region.bands.keys());
        let is_instant = |guard: &Condition| guard.region.bands.values().any(|band| band.point().is_some());
        let keeps_generators = flow.has_inputs()
            && bases.flat_map(Expr::variables).all(|var| !flow.is_dynamic(var))
            && self.guards().all(is_instant);
        if keeps_generators && !self.exits.is_empty() {
            flow.keep_generators();
        }
        let watched =
            self.stay.iter().chain(&self.last).chain(self.bad.iter().flatten()).chain(self.guards());
        watched.for_each(|condition| flow.watch(condition));
        Some(AffineForm { flow, outputs, keeps_generators })
    }

    /// What holds at the states from which time can pass, given `facts` about them: on a wall, the
    /// flow does not point outward. `None` if there are no such states.
    pub fn departure(&self, facts: &Region) -> Option<Region> {
        let atoms: Vec<_> = outflows(facts, &self.walls, &self.field).into_iter().map(at_most_zero).collect();
        Region::of(&atoms)
    }

    /// Without this, each of `n` like exits would keep sets of its own, and each of those make `n` more.
    fn join_routes(&mut self) {
        let mut alike: BTreeMap<_, Vec<usize>> = BTreeMap::new();
        for (index, exit) in self.exits.iter().enumerate() {
            alike.entry((exit.target.clone(), exit.assigned.clone())).or_default().push(index);
        }
        for group in alike.into_values().filter(|group| group.len() > MAX_LIKE_ROUTES) {
            group.iter().for_each(|&index| self.exits[index].route = group[0]);
        }
    }

    /// The jumps to the neighbouring parts of the location, wherever time may pass.
    fn add_crossings(&mut self) -> Result<(), TooManyCases> {
        for (index, side) in self.key.sides.clone().into_iter().enumerate() {
            let mut target = self.key.clone();
            target.sides[index] = -side.clone();
            let surface = regions(&[vec![Atom { expr: side, sign: Sign::Zero }]]);
            let mut open = surface.clone();
            for urgent in self.urgent.iter().filter(|urgent| surface.iter().any(|s| urgent.region.implies(s)))
            {
                let others: Vec<_> =
                    urgent.region.atoms().iter().flat_map(Atom::negation).map(|atom| vec![atom]).collect();
                open = meets(&open, &regions(&others))?;
            }
            let jump = Jump::default();
            let effect = Effect::new(&jump, &[], self.field.dimension());
            effect
                .iter()
                .try_for_each(|effect| self.add_exits(&jump, effect, &open, target.clone(), true))?;
        }
        Ok(())
    }

    fn add_exits(
        &mut self,
        jump: &Jump,
        effect: &Effect,
        guards: &[Region],
        target: Key,
        is_crossing: bool,
    ) -> Result<(), TooManyCases> {
        let dimension = self.field.dimension();
        let invariant: Vec<_> = self.invariant.iter().map(|condition| condition.region.clone()).collect();
        for region in meets(guards, &invariant)? {
            TooManyCases::check(self.exits.len() * self.stay.len() / 16)?;
            let staying = self.stay.iter().filter_map(|stay| region.meet(&stay.region));
            let mut timed: Vec<Region> =
                staying.filter_map(|region| approached(region, &self.walls, &self.field)).collect();
            timed.dedup();
            let exact = self.exact.as_ref().and_then(|_| {
                LinearJump::compile(
                    &Jump { guard: vec![region.atoms()], ..jump.clone() },
                    Space { variables: dimension, with_time: false },
                )
            });
            self.exits.push(Transition {
                target: target.clone(),
                is_crossing,
                is_counted: false,
                route: self.exits.len(),
                timed: timed.into_iter().map(|region| Condition::new(region, &self.field)).collect(),
                instant: Condition::new(region, &self.field),
                map: effect.map.clone(),
                assigned: effect.assigned.clone(),
                sets: effect.sets.clone(),
                exact,
            });
        }
        Ok(())
    }
}

/// A box around a union. `None` if it is seen to be empty.
fn limits_of(regions: &[Region], dimension: usize) -> Option<Vec<Interval>> {
    let around = |region| {
        crate::kernel::sets::Constraint::narrow(
            &crate::kernel::sets::Constraint::all(dimension, region, None),
            &vec![Interval::ENTIRE; dimension],
        )
    };
    regions.iter().filter_map(around).reduce(|a, b| boxes::hull(&a, &b))
}

/// What is known of each derivative. Leaving out a constraint only adds behaviours.
fn rates(mode: &Mode, space: Space) -> Vec<Rate> {
    let mut rates: Vec<Option<Rate>> = vec![None; space.variables];
    let mut constraints = Vec::new();
    for flow in mode.flows.iter().chain(&bands(&mode.flows)) {
        if let Some((var, expr)) = flow.equation()
            && rates[var].as_ref().is_none_or(|known| matches!(known, Rate::Equals(e) if e.has_range()))
        {
            rates[var] = Some(Rate::Equals(expr.clone()));
        }
    }
    if rates.iter().all(Option::is_some) {
        return rates.into_iter().flatten().collect();
    }
    for atom in mode.flows.iter().map(|flow| flow.constraint.atom()) {
        if let Some(form) = atom.expr.linear().filter(|form| form.values.is_empty()) {
            let affine = LinearExpr { terms: form.rates.into_iter().collect(), constant: form.constant };
            constraints.extend(Constraint::within(space.variables, affine, &form.slack, atom.sign));
        }
    }
    let bounds =
        Polyhedron::new(space.variables, &constraints, &Budget::default()).ok().and_then(|set| set.bounds());
    let within = |var: usize| Rate::Within(bounds.as_ref().map_or(Interval::ENTIRE, |bounds| bounds[var]));
    rates.into_iter().enumerate().map(|(var, rate)| rate.unwrap_or_else(|| within(var))).collect()
}

/// What holds at the end of any positive delay, and the surfaces of the urgent equations. No urgent
/// guard holds just before that end, so the end is in the closure of each guard's complement.
fn staying(invariant: &[Clause], urgent: &[Region]) -> Result<(Vec<Clause>, Vec<Expr>), TooManyCases> {
    let (mut stay, mut dividers) = (invariant.to_vec(), Vec::new());
    for atoms in urgent.iter().map(Region::atoms) {
        match atoms.iter().find(|atom| atom.sign == Sign::Zero) {
            // Across a pole or a gap in its domain, an expression changes sign without being zero.
            Some(atom) if !atom.expr.is_continuous() => {}
            Some(atom) if dividers.len() < MAX_DIVIDERS && !dividers.contains(&atom.expr) => {
                dividers.push(atom.expr.clone())
            }
            Some(_) => {}
            None => {
                stay = conjoin(
                    stay,
                    &atoms.into_iter().map(|atom| vec![at_most_zero(-atom.expr)]).collect::<Vec<_>>(),
                )?
            }
        }
    }
    Ok((stay, dividers))
}

/// For each wall that the region lies on, an expression that is positive where the flow points outward.
fn outflows(region: &Region, walls: &Region, field: &Field) -> Vec<Expr> {
    let mut rates = Vec::new();
    for (base, band) in &region.bands {
        let (Some(value), Some(wall)) = (band.point(), walls.bands.get(base)) else { continue };
        // With a disturbance, the rate at one instant says nothing.
        let Some(rate) = field.derivative_of(base).filter(|rate| !rate.has_range()) else { continue };
        if wall.hi.as_ref().is_some_and(|limit| limit.value == *value) {
            rates.push(rate.clone());
        }
        if wall.lo.as_ref().is_some_and(|limit| limit.value == *value) {
            rates.push(-rate);
        }
    }
    rates
}

/// Adds what follows from reaching a wall from the inside: the flow there does not point inward.
fn approached(region: Region, walls: &Region, field: &Field) -> Option<Region> {
    outflows(&region, walls, field)
        .into_iter()
        .try_fold(region, |region, rate| region.with(&at_most_zero(-rate)))
}
