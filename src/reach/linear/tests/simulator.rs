//! The semantics of linear models on single rational states. It uses no polyhedra.

use crate::kernel::witness::{Event, TraceState, Value};
use crate::model::{Atom, Clause, Expr, Jump, Mode, Place, Sign, System};
use crate::num::{Rational, exact, integer};
use crate::reach::{Outcome, Segment};
use fastrand::Rng;
use num_traits::{Signed, Zero};

#[derive(Clone, Debug)]
pub struct State {
    pub place: Place,
    pub time: Rational,
    pub values: Vec<Rational>,
}

/// The least and greatest value of `expr`, with `point` for the variables or for their rates.
fn span(expr: &Expr, point: &[Rational]) -> [Rational; 2] {
    match expr {
        Expr::Number(x) => [x.clone(), x.clone()],
        Expr::Var(var) | Expr::Rate(var) => [point[*var].clone(), point[*var].clone()],
        Expr::Range(a, b) => [value(a, point), value(b, point)],
        Expr::Neg(a) => {
            let [lo, hi] = span(a, point);
            [-hi, -lo]
        }
        Expr::Sum(terms) => [0, 1].map(|end| terms.iter().map(|term| span(term, point)[end].clone()).sum()),
        Expr::Mul(a, b) => {
            let ([a, b], [c, d]) = (span(a, point), span(b, point));
            let mut products = [&a * &c, &a * &d, &b * c, b * d];
            products.sort();
            [products[0].clone(), products[3].clone()]
        }
        _ => panic!("{expr:?} is not linear"),
    }
}

fn value(expr: &Expr, point: &[Rational]) -> Rational {
    let [lo, _] = span(expr, point);
    lo
}

fn has_sign([lo, hi]: [Rational; 2], sign: Sign) -> bool {
    match sign {
        Sign::Negative => lo.is_negative(),
        Sign::NonPositive => !lo.is_positive(),
        Sign::Zero => !lo.is_positive() && !hi.is_negative(),
    }
}

fn satisfies(atom: &Atom, point: &[Rational]) -> bool {
    has_sign(span(&atom.expr, point), atom.sign)
}

fn holds(clauses: &[Clause], point: &[Rational]) -> bool {
    clauses.iter().any(|clause| clause.iter().all(|atom| satisfies(atom, point)))
}

fn is_rate(mode: &Mode, rate: &[Rational]) -> bool {
    mode.flows.iter().all(|flow| satisfies(&flow.constraint.atom(), rate))
}

fn moved(start: &[Rational], rate: &[Rational], delay: &Rational) -> Vec<Rational> {
    start.iter().zip(rate).map(|(x, rate)| x + rate * delay).collect()
}

/// The instants of `[0, most]` at which an atom of the mode changes sign, both ends, and one
/// instant between each two. No condition changes its truth elsewhere.
fn instants(mode: &Mode, start: &[Rational], rate: &[Rational], most: &Rational) -> Vec<Rational> {
    let next = moved(start, rate, &integer(1));
    let clauses = mode.invariant.iter().chain(mode.jumps.iter().flat_map(|jump| &jump.guard));
    let mut all = vec![integer(0), most.clone()];
    for atom in clauses.flatten() {
        let (now, then) = (value(&atom.expr, start), value(&atom.expr, &next));
        all.extend((now != then).then(|| &now / (&now - then)).filter(|t| t.is_positive() && t < most));
    }
    all.sort();
    all.dedup();
    let middles: Vec<_> = all.windows(2).map(|pair| (&pair[0] + &pair[1]) / integer(2)).collect();
    all.extend(middles);
    all.sort();
    all
}

/// The delays among [`instants`] that the invariant and urgency allow.
fn delays(mode: &Mode, start: &[Rational], rate: &[Rational], most: &Rational) -> Vec<Rational> {
    let mut allowed = Vec::new();
    for (index, instant) in instants(mode, start, rate, most).into_iter().enumerate() {
        let point = moved(start, rate, &instant);
        let urgent = mode.jumps.iter().any(|jump| jump.urgent && holds(&jump.guard, &point));
        // An odd index stands for an open interval, whose earlier instants would be urgent too.
        if !holds(&mode.invariant, &point) || urgent && index % 2 == 1 {
            break;
        }
        allowed.push(instant);
        if urgent {
            break;
        }
    }
    allowed
}

/// The least and greatest value of each variable after a jump.
fn results(jump: &Jump, values: &[Rational]) -> Vec<[Rational; 2]> {
    let mut spans: Vec<_> = values.iter().map(|x| [x.clone(), x.clone()]).collect();
    jump.assignments.iter().for_each(|update| spans[update.var] = span(&update.value, values));
    spans
}

fn horizon(system: &System) -> Option<Rational> {
    system.network().horizon.as_ref().map(|horizon| value(horizon, &[]))
}

/// Panics unless `trace` is a run of the model. Returns its last state.
pub fn replay(system: &System, trace: &[TraceState]) -> State {
    let rational = |value: &Value| match value {
        Value::Exact(x) => x.clone(),
        Value::Enclosed(_) => panic!("a trace is not exact"),
    };
    let mut last: Option<State> = None;
    for step in trace {
        let values = step.values.iter().map(rational).collect();
        let state = State { place: step.place.clone(), time: rational(&step.time), values };
        assert_eq!(state.values.len(), system.dimension());
        assert!(
            holds(&system.invariant(&state.place).unwrap(), &state.values),
            "{state:?} breaks its invariant"
        );
        assert!(horizon(system).is_none_or(|horizon| state.time <= horizon));
        let possible = match (&step.event, &last) {
            (Event::Start, None) => state.is_initial(system),
            (Event::Flow, Some(before)) => {
                let (mode, delay) = (system.mode(&before.place).unwrap(), &state.time - &before.time);
                let rate: Vec<_> =
                    state.values.iter().zip(&before.values).map(|(b, a)| (b - a) / &delay).collect();
                (state.place == before.place && delay.is_positive() && is_rate(&mode, &rate))
                    && delays(&mode, &before.values, &rate, &delay).contains(&delay)
            }
            (Event::Jump { label }, Some(before)) => {
                system.mode(&before.place).unwrap().jumps.iter().any(|jump| {
                    (jump.label == *label && jump.target == state.place && state.time == before.time)
                        && holds(&jump.guard, &before.values)
                        && results(jump, &before.values)
                            .iter()
                            .zip(&state.values)
                            .all(|([lo, hi], x)| lo <= x && x <= hi)
                })
            }
            _ => false,
        };
        assert!(possible, "no {:?} leads from {last:?} to {state:?}", step.event);
        last = Some(state);
    }
    last.expect("a trace is empty")
}

/// The states of one random run. It starts and moves on a grid, and often stops on a boundary.
pub fn run(system: &System, steps: usize, rng: &mut Rng) -> Vec<State> {
    let grid = |rng: &mut Rng| -> Vec<Rational> {
        (0..system.dimension()).map(|_| integer(rng.i64(-4..=4)) / integer(2)).collect()
    };
    let initial = system.initial().unwrap();
    let mut starts = (0..300).filter_map(|_| {
        let place = rng.choice(&initial)?.0.clone();
        Some(State { place, time: integer(0), values: grid(rng) })
    });
    let admitted = |state: &State| holds(&system.invariant(&state.place).unwrap(), &state.values);
    let mut states = Vec::from_iter(starts.find(|state| state.is_initial(system) && admitted(state)));
    for _ in 0..steps {
        let Some(State { place, time, values }) = states.last().cloned() else { break };
        let mode = system.mode(&place).unwrap();
        let enabled: Vec<_> = mode.jumps.iter().filter(|jump| holds(&jump.guard, &values)).collect();
        if let Some(jump) = rng.choice(enabled).filter(|_| rng.bool()) {
            let choose = |[lo, hi]: [Rational; 2]| (hi - &lo) * integer(rng.i64(0..=2)) / integer(2) + lo;
            let values = results(jump, &values).into_iter().map(choose).collect();
            states.extend(Some(State { place: jump.target.clone(), time, values }).filter(admitted));
        } else if let Some(rate) = (0..100).map(|_| grid(rng)).find(|rate| is_rate(&mode, rate)) {
            let most = horizon(system).map_or(integer(3), |horizon| horizon - &time);
            let mut allowed = delays(&mode, &values, &rate, &most);
            if rng.bool() {
                allowed.truncate(rng.usize(1..=allowed.len()));
            }
            let later = |delay| State {
                place: place.clone(),
                time: &time + delay,
                values: moved(&values, &rate, delay),
            };
            states.extend(allowed[1..].iter().map(later));
        }
    }
    states
}

impl State {
    fn is_initial(&self, system: &System) -> bool {
        let mut initial = system.initial().unwrap().into_iter();
        self.time.is_zero()
            && initial.any(|(place, clause)| place == self.place && holds(&[clause], &self.values))
    }

    pub fn violates(&self, system: &System, property: usize) -> bool {
        holds(&system.mode(&self.place).unwrap().bad[property], &self.values)
    }

    pub fn is_at_horizon(&self, system: &System) -> bool {
        horizon(system).is_some_and(|horizon| horizon == self.time)
    }

    pub fn is_in_box(&self, bounds: &[crate::num::Interval]) -> bool {
        assert_eq!(bounds.len(), self.values.len());
        self.values.iter().zip(bounds).all(|(x, bound)| is_within(x, *bound))
    }

    pub fn is_in(&self, segment: &Segment, outcome: &Outcome) -> bool {
        let inside = |face: &crate::kernel::exact::Face| {
            let terms = face.factors.iter().zip(self.values.iter().chain([&self.time]));
            let value = terms.map(|(a, x)| a * x).sum::<Rational>() + &face.constant;
            has_sign([value.clone(), value], face.sign)
        };
        outcome.locations[segment.location].place == self.place
            && segment.faces.iter().flatten().all(inside)
            && is_within(&self.time, segment.time)
            && self.is_in_box(&segment.bounds)
    }
}

fn is_within(x: &Rational, bound: crate::num::Interval) -> bool {
    exact(bound.lo()).is_none_or(|lo| lo <= *x) && exact(bound.hi()).is_none_or(|hi| *x <= hi)
}
