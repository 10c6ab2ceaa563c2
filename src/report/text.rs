//! A result for a person: the verdict first, then as much of the detail as fits a screen.

use super::table::{Table, paragraph};
use super::{PropertyResult, Report, engine_name, verdict_name};
use crate::kernel::witness::{Attained, Event, TraceState, Value};
use crate::model::Expr;
use crate::num::{Interval, decimal};
use crate::reach::{Account, Finding, Verdict};
use std::fmt::{self, Display, Formatter};

pub const PROPERTIES: usize = 8;
const REASONS: usize = 3;
pub const VARIABLES: usize = 12;
const LOCATIONS: usize = 8;
const TRACE_STATES: usize = 12;
const NOTES: usize = 4;
/// The longest invariant that is shown, in bytes.
const INVARIANT: usize = 400;

/// `[lo, hi]` with `digits` digits, and up to three more where the ends would look alike.
pub fn range(x: Interval, digits: u32) -> String {
    range_between([x.lo(), x.hi()], x, digits)
}

/// The same with `ends` in place of those of `x`.
fn range_between(ends: [f64; 2], x: Interval, digits: u32) -> String {
    let needed = (x.mag() / x.width()).log10().ceil() + 2.0;
    let digits = if needed.is_finite() { (needed as u32).clamp(digits, digits + 3) } else { digits };
    let [lo, hi] = decimal::outward_ends(ends, digits);
    format!("[{lo}, {hi}]")
}

/// Seven digits of a value that bounds nothing.
pub fn nearest(x: f64) -> String {
    let x = format!("{x:.6e}").parse().unwrap_or(x) + 0.0;
    if x == 0.0 || (1e-4..1e9).contains(&x.abs()) { format!("{x}") } else { format!("{x:e}") }
}

/// An exact value if it is short. Otherwise the common digits of an enclosure, marked with `~`, or its ends.
pub(super) fn value(value: &Value) -> String {
    if let Value::Exact(exact) = value
        && let text = decimal::rational(exact)
        && text.len() <= 14
    {
        return text;
    }
    let x = value.enclosure();
    let [lo, hi] = decimal::outward(x, 7);
    if lo == hi {
        lo
    } else if x.width() < 1e-7 * x.mag() {
        format!("~{}", nearest(x.mid()))
    } else {
        range(x, 5)
    }
}

pub fn rest(f: &mut Formatter<'_>, count: usize, shown: usize) -> fmt::Result {
    if count > shown { writeln!(f, "... and {} more (--json lists all)", count - shown) } else { Ok(()) }
}

impl Display for Report {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        if self.script_text(f)? {
            return Ok(());
        }
        self.headline(f)?;
        let mut properties: Vec<_> = self.properties().collect();
        if properties.len() > PROPERTIES {
            properties
                .sort_by_key(|property| (property.verdict() == Verdict::Safe, property.reason().is_some()));
        }
        let rows = properties
            .iter()
            .take(PROPERTIES)
            .map(|p| vec![format!("  {}", p.name), verdict_name(p.verdict()).into()]);
        Table(rows.collect()).fmt(f)?;
        rest(f, properties.len(), PROPERTIES)?;
        self.reasons(f, &properties)?;
        let trace = properties.iter().find_map(|property| match property.finding {
            Finding::Unsafe(trace) if !trace.is_empty() => Some((property.name, trace)),
            _ => None,
        });
        if let Some((name, trace)) = trace {
            writeln!(f, "\nA run that violates {name}:")?;
            self.trace(trace, value).fmt(f)?;
        }
        self.variable_table(f)?;
        self.range_table(f)?;
        self.extreme_table(f)?;
        self.location_table(f, if trace.is_some() { LOCATIONS / 2 } else { LOCATIONS })?;
        self.invariants(f)?;
        if !self.outcome.notes.is_empty() || self.account().is_some() {
            writeln!(f)?;
        }
        self.method(f)?;
        self.outcome.notes.iter().take(NOTES).try_for_each(|note| paragraph(f, "note:", note))?;
        rest(f, self.outcome.notes.len(), NOTES)
    }
}

fn duration(length: &Expr) -> Option<String> {
    Some(value(&match length {
        Expr::Number(exact) => Value::Exact(exact.clone()),
        _ => Value::Enclosed(length.over(&[]).ok()?),
    }))
}

impl Report {
    fn bounds_of(&self, var: usize, x: Interval, digits: u32) -> String {
        range_between(self.outcome.decimals.ends(var, x), x, digits)
    }

    fn horizon(&self) -> Option<String> {
        duration(self.network()?.horizon.as_ref()?)
    }

    fn headline(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let mut span = match self.horizon() {
            Some(horizon) => format!(" up to time {horizon}"),
            None if self.model.is_some() => " for all time".into(),
            None => String::new(),
        };
        if let Some(most) = self.jumps() {
            span +=
                &format!(", but only for runs of at most {most} jump{}", if most == 1 { "" } else { "s" });
        }
        if let Some(longest) = self.model.as_ref().and_then(|model| duration(model.longest_stay.as_ref()?)) {
            let runs = if self.jumps().is_some() { "" } else { ", but only for runs" };
            span += &format!("{runs} in which no stay in a location is longer than {longest}");
        }
        let network = self.model.as_ref().map(|model| &model.network);
        let is_bounded = self.horizon().is_some() || self.jumps().is_some();
        match network.filter(|network| is_bounded && !network.temporal.is_empty()) {
            Some(network) if network.properties.is_empty() => span = " for all time".into(),
            Some(_) => span += " (the temporal ones for all time)",
            None => {}
        }
        let share = |verdict| match (
            self.properties().filter(|p| p.verdict() == verdict).count(),
            self.properties.len(),
        ) {
            (1, 1) => "the property is".into(),
            (1, all) => format!("1 of {all} properties is"),
            (some, all) => format!("{some} of {all} properties are"),
        };
        match self.verdict() {
            Some(Verdict::Safe) => writeln!(f, "SAFE: {} proved{span}", share(Verdict::Safe)),
            Some(Verdict::Unsafe) => writeln!(f, "UNSAFE: {} violated", share(Verdict::Unsafe)),
            Some(Verdict::Unknown) => {
                writeln!(f, "UNKNOWN: {} neither proved nor refuted", share(Verdict::Unknown))
            }
            None if self.is_complete() => {
                writeln!(f, "COMPLETE: the bounds hold{span} (the model has no property)")
            }
            None => writeln!(f, "UNKNOWN: the analysis is incomplete"),
        }
    }

    fn invariants(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let named = self.locations.iter().zip(&self.outcome.locations);
        let all: Vec<_> = named.filter_map(|(name, at)| Some((name, self.invariant(&at.place)?))).collect();
        if !all.is_empty() {
            writeln!(f, "\nInvariants that hold in all reachable states:")?;
        }
        for (name, condition) in all.iter().take(LOCATIONS) {
            let text =
                if condition.len() <= INVARIANT { condition } else { "a long one, which --json lists" };
            paragraph(f, &format!("  {name}:"), text)?;
        }
        rest(f, all.len(), LOCATIONS)
    }

    /// The searches that gave the result, unless the flowpipe did it all, which the table of locations says.
    fn account(&self) -> Option<&Account> {
        let mut all = self
            .outcome
            .account
            .iter()
            .flat_map(|account| account.properties.iter().flatten().chain([&account.bounds]));
        self.outcome
            .account
            .as_ref()
            .filter(|_| all.any(|approach| approach.method != crate::reach::Method::Flowpipe))
    }

    fn method(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Some(Account { exact, bounds, properties }) = self.account() else { return Ok(()) };
        let mut deciders = Vec::new();
        for approach in properties.iter().flatten().map(ToString::to_string) {
            deciders.extend((!deciders.contains(&approach)).then_some(approach));
        }
        let quality = match (exact, self.is_complete()) {
            (true, _) => "; the bounds are exact",
            (_, true) => "; the bounds are sound, but may not be exact",
            _ => "",
        };
        let text = match deciders.join(", ") {
            deciders if deciders.is_empty() || deciders == bounds.to_string() => format!("{bounds}{quality}"),
            deciders => format!("decided by {deciders}, bounded by {bounds}{quality}"),
        };
        paragraph(f, "method:", &text)
    }

    fn reasons(&self, f: &mut Formatter<'_>, properties: &[PropertyResult]) -> fmt::Result {
        let mut reasons: Vec<_> = self.reason().map(|reason| ("incomplete", reason)).into_iter().collect();
        for property in properties {
            if let Some(reason) = property.reason()
                && reasons.len() < REASONS
                && reasons.iter().all(|(_, said)| *said != reason)
            {
                reasons.push((property.name, reason));
            }
        }
        if !reasons.is_empty() {
            writeln!(f)?;
        }
        reasons.iter().try_for_each(|(subject, reason)| paragraph(f, &format!("{subject}:"), reason))
    }

    /// The values of the disturbances in the flow that led to a state.
    fn disturbances(&self, state: &TraceState) -> String {
        let chosen = state.course.iter().flat_map(|course| &course.disturbances);
        let shown =
            chosen.map(|(var, x)| format!("{}': {}", self.variables[*var], value(&Value::Exact(x.clone()))));
        shortened(shown.collect::<Vec<_>>().join(", "))
    }

    pub(super) fn trace(&self, trace: &[TraceState], value: fn(&Value) -> String) -> Table {
        let is_disturbed = trace.iter().any(|state| !self.disturbances(state).is_empty());
        let heading = ["time", "event", "location"].into_iter().chain(is_disturbed.then_some("disturbance"));
        let names = self.variables.iter().take(VARIABLES).map(String::as_str);
        let mut rows = vec![heading.chain(names).map(String::from).collect()];
        let skipped = if trace.len() > TRACE_STATES { 3..trace.len() + 4 - TRACE_STATES } else { 0..0 };
        for (index, state) in trace.iter().enumerate() {
            if skipped.contains(&index) {
                if index == skipped.start {
                    rows.push(vec!["...".into(), format!("{} more", skipped.len())]);
                }
                continue;
            }
            let event = match &state.event {
                Event::Start => "start",
                Event::Flow => "flow",
                Event::Jump { label } => label.as_deref().unwrap_or("jump"),
            };
            // After the first row, only the automata that have moved.
            let name = self.place_name(&state.place);
            let before =
                index.checked_sub(1).filter(|row| !skipped.contains(row)).map(|row| &trace[row].place);
            let moved = name
                .split(", ")
                .enumerate()
                .filter(|(i, _)| before.is_none_or(|b| b.get(*i) != state.place.get(*i)));
            let location = moved.map(|(_, part)| part).collect::<Vec<_>>().join(", ");
            let chosen = is_disturbed.then(|| self.disturbances(state));
            let values = chosen.into_iter().chain(state.values.iter().take(VARIABLES).map(value));
            rows.push(
                [value(&state.time), event.into(), shortened(location)].into_iter().chain(values).collect(),
            );
        }
        Table(rows).fitted(4 + usize::from(is_disturbed))
    }

    fn variable_table(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Some(bounds) = self.outcome.bounds().filter(|bounds| !bounds.is_empty()) else { return Ok(()) };
        let title = if self.is_complete() { "bounds" } else { "bounds of the explored part only" };
        let mut rows = vec![vec!["variable".to_string(), title.into()]];
        let named = self.variables.iter().zip(bounds).enumerate().take(VARIABLES);
        rows.extend(named.map(|(var, (name, bounds))| vec![name.clone(), self.bounds_of(var, bounds, 7)]));
        if let Some(last) = self.at_horizon() {
            rows[0]
                .push(self.horizon().map_or("at the horizon".into(), |horizon| format!("at time {horizon}")));
            rows[1..].iter_mut().zip(0..).for_each(|(row, var)| row.push(self.bounds_of(var, last[var], 7)));
        }
        write!(f, "\n{}", Table(rows))?;
        rest(f, self.variables.len(), VARIABLES)
    }

    /// Each extreme lies between a value that a run attains and the bound, so rounding outward is right for both.
    fn extreme_table(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let outcome = &self.outcome;
        let last = self.horizon().map_or("At the horizon:".into(), |horizon| format!("At time {horizon}:"));
        let parts = [
            (
                "The true extremes, between the bounds and values that runs are proved to attain:".into(),
                &outcome.attained,
                outcome.bounds(),
            ),
            (last, &outcome.attained_at_horizon, outcome.at_horizon.clone()),
        ];
        for (title, attained, bounds) in parts {
            let bounds = bounds.filter(|_| self.is_complete()).unwrap_or_default();
            let row = |(var, (name, inner)): (usize, (&String, &Attained))| {
                let outer = bounds.get(var).copied().unwrap_or(Interval::ENTIRE);
                let (least, most) =
                    (Interval::new(outer.lo(), inner.low), Interval::new(inner.high, outer.hi()));
                vec![
                    format!("  min {name} lies in {}", range(least, 6)),
                    format!("max {name} lies in {}", range(most, 6)),
                ]
            };
            if attained.iter().any(|inner| *inner != Attained::NONE) {
                let rows = self.variables.iter().zip(attained).enumerate().take(VARIABLES).map(row);
                write!(f, "\n{title}\n{}", Table(rows.collect()))?;
            }
        }
        Ok(())
    }

    fn location_table(&self, f: &mut Formatter<'_>, limit: usize) -> fmt::Result {
        let locations = &self.outcome.locations;
        match &locations[..] {
            [] => return Ok(()),
            [only] => {
                return writeln!(f, "\nlocation {}: {} engine", self.locations[0], engine_name(only.engine));
            }
            _ => {}
        }
        let heading = ["location", "engine"].into_iter().chain(self.variables.iter().map(String::as_str));
        let mut rows = vec![heading.take(2 + VARIABLES).map(String::from).collect()];
        let shown = if locations.len() <= limit + 2 { locations.len() } else { limit };
        for (name, location) in self.locations.iter().zip(locations).take(shown) {
            let bounds =
                location.bounds.iter().take(VARIABLES).enumerate().map(|(var, x)| self.bounds_of(var, *x, 4));
            rows.push(
                [shortened(name.clone()), engine_name(location.engine).into()]
                    .into_iter()
                    .chain(bounds)
                    .collect(),
            );
        }
        write!(f, "\n{}", Table(rows).fitted(2))?;
        if shown < locations.len() {
            let mut engines = std::collections::BTreeMap::new();
            locations[shown..].iter().for_each(|l| *engines.entry(engine_name(l.engine)).or_insert(0) += 1);
            let engines: Vec<_> = engines.iter().map(|(engine, count)| format!("{count} {engine}")).collect();
            writeln!(
                f,
                "... and {} more: {} (--json lists all)",
                locations.len() - shown,
                engines.join(", ")
            )?;
        }
        Ok(())
    }
}

/// A name cut to a width that leaves room for other columns.
fn shortened(name: String) -> String {
    match name.char_indices().nth(60) {
        Some((cut, _)) => format!("{}...", &name[..cut]),
        None => name,
    }
}
