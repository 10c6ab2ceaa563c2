//! Draws a model's automata as a Graphviz graph. A model's text stands only inside quoted labels.

use super::write::wrapped;
use crate::model::Printer;
use crate::model::{Flow, Network, Predicate, PropertyKind, System};
use std::collections::BTreeSet;
use std::io::{self, Write};

/// What does not fit in a label of this size is left out. Graphviz refuses very long strings.
const WIDTH: usize = 48;
const LINES: usize = 24;
const LONGEST_LINE: usize = 120;

/// `network` is as written, and `system` is made of it.
pub fn write_dot(
    network: &Network,
    system: &System,
    comment: &[String],
    mut out: impl Write,
) -> io::Result<()> {
    let printer = Printer::new(network);
    let dynamics = |flows: &[Flow], invariant: &Predicate| {
        let invariant = wrapped("invariant", &printer.conjuncts(invariant), WIDTH);
        [wrapped("flow", &printer.flows(flows), WIDTH), printer.claims(flows), invariant].concat()
    };
    let statement = |keyword: &str, items: Vec<String>| wrapped(keyword, &items, WIDTH);
    let constants = network.constants.iter().map(|c| format!("{} = {}", c.name, printer.expr(&c.value)));
    let mut legend =
        vec![statement("const", constants.collect()), dynamics(&network.flows, &network.invariant)];
    legend.extend(network.init.iter().map(|line| statement("init", printer.conjuncts(line))));
    legend.push(statement("horizon", network.horizon.iter().map(|horizon| printer.expr(horizon)).collect()));
    legend.push(statement("jumps", network.jumps.iter().map(usize::to_string).collect()));
    for property in &network.properties {
        let keyword = if property.kind == PropertyKind::Always { "always" } else { "never" };
        legend.push(statement(
            &format!("{keyword} {}:", property.name),
            vec![printer.predicate(&property.condition)],
        ));
    }
    for property in &network.temporal {
        legend.push(statement(
            &format!("property {}:", property.name),
            vec![super::temporal::print(network, property)],
        ));
    }
    let starts = system.initial().unwrap_or_default();
    let starts: BTreeSet<_> =
        starts.iter().flat_map(|(place, _)| place.iter().copied().enumerate()).collect();

    writeln!(out, "digraph model {{")?;
    writeln!(out, "  graph [fontname=Helvetica, fontsize=10, label={}];", label(comment))?;
    writeln!(out, "  node [fontname=Helvetica, fontsize=11, shape=box, style=rounded];")?;
    writeln!(out, "  edge [fontname=Helvetica, fontsize=10];")?;
    if legend.iter().any(|lines| !lines.is_empty()) {
        writeln!(out, "  legend [shape=note, style=solid, label={}];", label(&legend.concat()))?;
    }
    for (a, automaton) in network.automata.iter().enumerate() {
        writeln!(out, "  subgraph cluster_{a} {{")?;
        let title = [vec![automaton.name.clone()], statement("labels", automaton.labels.clone())].concat();
        writeln!(out, "    graph [fontsize=14, label={}];", label(&title))?;
        for (l, location) in automaton.locations.iter().enumerate() {
            let lines =
                [vec![location.name.clone()], dynamics(&location.flows, &location.invariant)].concat();
            let border = if starts.contains(&(a, l)) { ", peripheries=2" } else { "" };
            writeln!(out, "    n{a}_{l} [label={}{border}];", label(&lines))?;
        }
        for (l, edge) in
            automaton.locations.iter().enumerate().flat_map(|(l, at)| at.edges.iter().map(move |e| (l, e)))
        {
            let lines = [
                statement("when", printer.conjuncts(&edge.guard)),
                edge.urgent.then(|| "urgent".into()).into_iter().collect(),
                statement("sync", edge.label.iter().cloned().collect()),
                statement("do", printer.updates(edge)),
            ];
            let style = if edge.urgent { ", style=bold" } else { "" };
            writeln!(out, "    n{a}_{l} -> n{a}_{} [label={}{style}];", edge.target, label(&lines.concat()))?;
        }
        writeln!(out, "  }}")?;
    }
    writeln!(out, "}}")
}

/// Lines flush left, as a quoted string in which no character has a meaning to Graphviz.
fn label(lines: &[String]) -> String {
    let more = (lines.len() > LINES).then(|| format!("... and {} more lines", lines.len() - LINES));
    let mut text = String::from('"');
    for line in lines.iter().take(LINES).chain(&more) {
        text.push(' ');
        for (index, c) in line.chars().take(LONGEST_LINE + 1).enumerate() {
            match c {
                _ if index == LONGEST_LINE => text.push_str("..."),
                '"' | '\\' => text.extend(['\\', c]),
                '&' => text.push_str("&amp;"),
                _ if c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') => text.push(' '),
                _ => text.push(c),
            }
        }
        text.push_str(" \\l");
    }
    text + "\""
}
