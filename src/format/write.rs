//! Writes a model as `.hyb` text that reads back as the same model.

use crate::model::Printer;
use crate::model::{Automaton, Edge, Flow, Network, Predicate, PropertyKind, VariableKind};
use std::io::{self, Write};

/// Lines are broken to fit this many characters, where they can be.
const WIDTH: usize = 100;

/// `comment` has the lines of a comment that goes first.
pub fn write_hyb(network: &Network, comment: &[String], out: impl Write) -> io::Result<()> {
    let mut writer = Writer { printer: Printer::new(network), out, is_started: false, wants_gap: false };
    let ends_line = |c: char| c.is_control() || matches!(c, '\u{2028}' | '\u{2029}');
    comment
        .iter()
        .try_for_each(|line| writer.line(format!("# {}", line.replace(ends_line, " ")).trim_end()))?;
    writer.gap();
    // The order of the variables is that of the results, so only neighbours share a statement.
    for group in network.variables.chunk_by(|a, b| a.kind == b.kind) {
        let keyword = match group[0].kind {
            VariableKind::Real => "var",
            VariableKind::Clock => "clock",
            VariableKind::Parameter => "param",
        };
        writer.list(0, keyword, group.iter().map(|variable| variable.name.clone()).collect())?;
    }
    writer.list(0, "processor", network.scheduler.processors.clone())?;
    for constant in &network.constants {
        writer.list(
            0,
            "const",
            vec![format!("{} = {}", constant.name, writer.printer.expr(&constant.value))],
        )?;
    }
    writer.gap();
    writer.dynamics(0, &network.flows, &network.invariant)?;
    for automaton in &network.automata {
        writer.gap();
        writer.automaton(automaton)?;
    }
    writer.gap();
    for line in &network.init {
        let parts = writer.printer.conjuncts(line);
        writer.list(0, "init", if parts.is_empty() { vec!["true".into()] } else { parts })?;
    }
    writer.list(
        0,
        "horizon",
        network.horizon.iter().map(|horizon| writer.printer.expr(horizon)).collect(),
    )?;
    writer.list(0, "jumps", Vec::from_iter(writer.printer.jumps()))?;
    for property in &network.properties {
        let keyword = if property.kind == PropertyKind::Always { "always" } else { "never" };
        writer.list(
            0,
            &format!("{keyword} {}:", property.name),
            vec![writer.printer.predicate(&property.condition)],
        )?;
    }
    network.temporal.iter().try_for_each(|property| {
        writer.line(&format!("property {}: {}", property.name, super::temporal::print(network, property)))
    })
}

struct Writer<'a, W> {
    printer: Printer<'a>,
    out: W,
    is_started: bool,
    wants_gap: bool,
}

impl<W: Write> Writer<'_, W> {
    /// Puts a blank line before the next line, if there is one on each side.
    fn gap(&mut self) {
        self.wants_gap = self.is_started;
    }

    fn line(&mut self, text: &str) -> io::Result<()> {
        self.is_started = true;
        writeln!(self.out, "{}{text}", if std::mem::take(&mut self.wants_gap) { "\n" } else { "" })
    }

    /// A statement with items between commas. Without items there is no statement.
    fn list(&mut self, indent: usize, keyword: &str, items: Vec<String>) -> io::Result<()> {
        wrapped(keyword, &items, WIDTH - indent)
            .iter()
            .try_for_each(|line| self.line(&format!("{:indent$}{line}", "")))
    }

    fn dynamics(&mut self, indent: usize, flows: &[Flow], invariant: &Predicate) -> io::Result<()> {
        self.list(indent, "flow", self.printer.flows(flows))?;
        self.printer
            .claims(flows)
            .iter()
            .try_for_each(|claim| self.line(&format!("{:indent$}{claim}", "")))?;
        self.list(indent, "invariant", self.printer.conjuncts(invariant))
    }

    fn automaton(&mut self, automaton: &Automaton) -> io::Result<()> {
        self.line(&format!("automaton {} {{", automaton.name))?;
        self.list(2, "labels", automaton.labels.clone())?;
        for location in &automaton.locations {
            if location.flows.is_empty() && location.invariant == Predicate::TRUE && location.edges.is_empty()
            {
                self.line(&format!("  location {} {{}}", location.name))?;
                continue;
            }
            self.line(&format!("  location {} {{", location.name))?;
            self.dynamics(4, &location.flows, &location.invariant)?;
            location
                .edges
                .iter()
                .try_for_each(|edge| self.edge(edge, &automaton.locations[edge.target].name))?;
            self.line("  }")?;
        }
        self.line("}")
    }

    fn edge(&mut self, edge: &Edge, target: &str) -> io::Result<()> {
        let (guard, updates) = (self.printer.predicate(&edge.guard), self.printer.updates(edge));
        // Otherwise a variable of this name would be taken for the keyword.
        let guard = if guard.starts_with("do ") { format!("({guard})") } else { guard };
        let mut marks: Vec<_> = edge.urgent.then(|| "urgent".to_string()).into_iter().collect();
        marks.extend(edge.label.iter().map(|label| format!("sync {label}")));
        let mut parts = [vec![format!("when {guard}")], marks.clone()].concat();
        parts.extend((!updates.is_empty()).then(|| format!("do {}", updates.join(", "))));
        let whole = format!("    {} goto {target}", parts.join(" "));
        if whole.chars().count() <= WIDTH {
            return self.line(&whole);
        }
        self.list(4, "when", vec![guard])?;
        if !marks.is_empty() {
            self.line(&format!("      {}", marks.join(" ")))?;
        }
        self.list(6, "do", updates)?;
        self.line(&format!("      goto {target}"))
    }
}

/// The lines of `keyword a, b, c`. Each but the last ends with a comma or an operator, so that the
/// statement is seen to go on.
pub fn wrapped(keyword: &str, items: &[String], width: usize) -> Vec<String> {
    let (mut lines, mut length) =
        (Vec::from_iter(items.first().map(|_| keyword.to_string())), keyword.chars().count());
    for (index, item) in items.iter().enumerate() {
        let item = format!("{item}{}", if index + 1 < items.len() { "," } else { "" });
        let room = width - if index == 0 { length.min(width) } else { 4 };
        for (part, piece) in pieces(&item, room, 0).into_iter().enumerate() {
            let size = 1 + piece.chars().count();
            if (index, part) != (0, 0) && length + size > width {
                lines.push("   ".into());
                length = 3;
            }
            length += size;
            lines.last_mut().into_iter().for_each(|line| line.extend([" ", piece]));
        }
    }
    lines
}

/// Cuts a formula that is not shorter than `room` after its operators, the loosest first.
fn pieces(text: &str, room: usize, level: usize) -> Vec<&str> {
    match [" or ", " and ", " + ", " - "].get(level) {
        Some(operator) if text.len() >= room => text
            .split_inclusive(operator)
            .flat_map(|piece| pieces(piece.trim_end(), room, level + 1))
            .collect(),
        _ => vec![text],
    }
}
