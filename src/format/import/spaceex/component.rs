//! One `component` element as written: a template of an automaton, or a network of binds.

use super::config::trimmed;
use super::formula::{self, conjuncts};
use super::unsupported;
use super::xml::Element;
use crate::format::Diagnostic;
use crate::format::diagnostic::quoted;
use crate::format::import::questions::spelling;
use crate::format::lexer::Text;
use crate::format::syntax::{Node, Term};
use crate::model::Span;
use rustc_hash::FxHashMap;

pub struct Component<'a> {
    pub id: Text<'a>,
    /// The length of its text.
    pub bytes: usize,
    pub params: Vec<Param<'a>>,
    /// The position of each in `params`.
    pub index: FxHashMap<&'a str, usize>,
    pub locations: Vec<Location<'a>>,
    pub binds: Vec<Bind<'a>>,
    pub warnings: Vec<Diagnostic>,
}

pub struct Param<'a> {
    pub name: Text<'a>,
    pub is_label: bool,
    pub local: bool,
    pub constant: bool,
    pub controlled: bool,
    /// Whether a flow or an assignment of the component may change it.
    pub changes: bool,
}

pub struct Location<'a> {
    pub name: Text<'a>,
    pub invariants: Vec<Term<'a>>,
    pub flows: Vec<Term<'a>>,
    /// Of a flow `false`, with which time cannot pass.
    pub frozen: Option<Span>,
    pub transitions: Vec<Transition<'a>>,
    priority: Option<Text<'a>>,
}

pub struct Transition<'a> {
    pub label: Option<Text<'a>>,
    pub guards: Vec<Term<'a>>,
    pub relations: Vec<Term<'a>>,
    pub urgent: bool,
    pub target: usize,
    pub span: Span,
}

pub struct Bind<'a> {
    pub component: Text<'a>,
    pub name: Text<'a>,
    pub maps: FxHashMap<&'a str, Term<'a>>,
    /// The keys of `maps`, as written.
    pub keys: Vec<Text<'a>>,
}

/// Enters a name that has to be new.
pub fn declare<'a, T>(
    known: &mut FxHashMap<&'a str, T>,
    what: &str,
    name: Text<'a>,
    value: T,
) -> Result<(), Diagnostic> {
    let twice = |_| Err(Diagnostic::at(name.span, format!("duplicate {what} {}", quoted(name.text))));
    known.insert(name.text, value).map_or(Ok(()), twice)
}

/// The elements of a file's components, by their ids.
pub fn library<'t, 'a>(root: Element<'t, 'a>) -> Result<FxHashMap<&'a str, Element<'t, 'a>>, Diagnostic> {
    if root.tag() != "sspaceex" {
        let message =
            format!("this is not a SpaceEx model: its root is {}, not `sspaceex`", quoted(root.tag()));
        return Err(Diagnostic::at(root.span(), message));
    }
    let mut library = FxHashMap::default();
    for element in root.children() {
        if element.tag() != "component" {
            return Err(element.misplaced());
        }
        declare(&mut library, "component", element.required("id")?, element)?;
    }
    Ok(library)
}

impl<'a> Component<'a> {
    pub fn read(element: Element<'_, 'a>) -> Result<Self, Diagnostic> {
        let mut component = Self {
            id: element.required("id")?,
            bytes: element.span().end - element.span().start,
            params: Vec::new(),
            index: FxHashMap::default(),
            locations: Vec::new(),
            binds: Vec::new(),
            warnings: Vec::new(),
        };
        let (mut ids, mut instances) = (FxHashMap::default(), FxHashMap::default());
        for child in element.children() {
            match child.tag() {
                "param" => component.add_param(param(child)?)?,
                "location" if component.binds.is_empty() => {
                    declare(&mut ids, "location id", child.required("id")?, component.locations.len())?;
                    component.locations.push(location(child)?);
                }
                "bind" if component.locations.is_empty() => {
                    let bind = bind(child)?;
                    declare(&mut instances, "instance", bind.name, ())?;
                    component.binds.push(bind);
                }
                "location" | "bind" => {
                    return Err(unsupported(child.span(), "a component with both locations and binds"));
                }
                "transition" => {}
                _ => return Err(child.misplaced()),
            }
        }
        for child in element.children().filter(|child| child.tag() == "transition") {
            component.add_transition(child, &ids)?;
        }
        component.mark_changes();
        Ok(component)
    }

    fn add_param(&mut self, param: Param<'a>) -> Result<(), Diagnostic> {
        // Generated files repeat labels.
        if param.is_label && self.index.get(param.name.text).is_some_and(|known| self.params[*known].is_label)
        {
            return Ok(());
        }
        declare(&mut self.index, "parameter", param.name, self.params.len())?;
        self.params.push(param);
        Ok(())
    }

    fn add_transition(
        &mut self,
        element: Element<'_, 'a>,
        ids: &FxHashMap<&str, usize>,
    ) -> Result<(), Diagnostic> {
        let end = |name| {
            let id = element.required(name)?;
            let unknown = || Diagnostic::at(id.span, format!("no location has the id {}", quoted(id.text)));
            ids.get(id.text).copied().ok_or_else(unknown)
        };
        let (source, target, span) = (end("source")?, end("target")?, element.span());
        if element.flag("timedriven", false)? {
            return Err(unsupported(span, "a `timedriven` transition"));
        }
        if let Some(priority) = element.attribute("priority")
            && self.locations[source].priority.get_or_insert(priority).text != priority.text
        {
            return Err(unsupported(priority.span, "a `priority` among the transitions of a location"));
        }
        let (guards, relations, urgent) = (Vec::new(), Vec::new(), element.flag("asap", false)?);
        let mut transition = Transition { label: None, guards, relations, urgent, target, span };
        for child in element.children() {
            match child.tag() {
                "label" if transition.label.is_some() => {
                    return Err(Diagnostic::at(child.span(), "a transition has one label at most"));
                }
                "label" => {
                    transition.label = Some(trimmed(child.content()?)).filter(|name| !name.text.is_empty())
                }
                "guard" => transition.guards.extend(conjuncts(formula::read(child.content()?)?)),
                "assignment" => transition.relations.extend(formula::relations(child.content()?)?),
                _ => return Err(child.misplaced()),
            }
        }
        transition.label.into_iter().try_for_each(|label| self.admit_label(label))?;
        self.locations[source].transitions.push(transition);
        Ok(())
    }

    /// Declares a label that only a transition names. A bind may still map it.
    fn admit_label(&mut self, name: Text<'a>) -> Result<(), Diagnostic> {
        if self.index.contains_key(name.text) {
            return Ok(());
        }
        let message = format!(
            "the component {} does not declare the label {}",
            quoted(self.id.text),
            quoted(name.text)
        );
        let labels = self.params.iter().filter(|param| param.is_label).map(|param| param.name.text);
        let warning = Diagnostic::at(name.span, message).help("it is local, unless a bind maps it");
        self.warnings.push(warning.suggest(name.text, labels));
        self.add_param(Param {
            name,
            is_label: true,
            local: true,
            constant: false,
            controlled: true,
            changes: false,
        })
    }

    fn mark_changes(&mut self) {
        for location in &self.locations {
            let flows = location.flows.iter().filter(|flow| formula::at_rest(flow).is_none());
            let relations = location.transitions.iter().flat_map(|transition| &transition.relations);
            for term in flows.chain(relations.filter(|relation| formula::kept(relation).is_none())) {
                for index in formula::primed(term).into_iter().filter_map(|name| self.index.get(name)) {
                    self.params[*index].changes = true;
                }
            }
        }
    }
}

fn param<'a>(element: Element<'_, 'a>) -> Result<Param<'a>, Diagnostic> {
    let choice = |name: &str, known: &[&str]| match element.attribute(name) {
        Some(value) if !known.contains(&value.text) => {
            Err(unsupported(value.span, format!("the {name} {}", quoted(value.text))))
        }
        value => Ok(value.map(|value| value.text)),
    };
    let name = element.required("name")?;
    let is_label = choice("type", &["real", "int", "label"])? == Some("label");
    let mut dimensions = ["d1", "d2"].into_iter().filter_map(|name| element.attribute(name));
    if let Some(size) = dimensions.find(|size| size.text != "1" && !is_label) {
        return Err(unsupported(size.span, format!("the vector or matrix parameter {}", quoted(name.text))));
    }
    Ok(Param {
        name,
        is_label,
        local: element.flag("local", false)?,
        constant: !is_label && choice("dynamics", &["any", "const", "explicit"])? == Some("const"),
        controlled: element.flag("controlled", true)?,
        changes: false,
    })
}

fn location<'a>(element: Element<'_, 'a>) -> Result<Location<'a>, Diagnostic> {
    let name = element.required("name").or_else(|_| element.required("id"))?;
    let (mut invariants, mut flows) = (Vec::new(), Vec::new());
    for child in element.children() {
        let terms = match child.tag() {
            "invariant" => &mut invariants,
            "flow" => &mut flows,
            _ => return Err(child.misplaced()),
        };
        terms.extend(conjuncts(formula::read(child.content()?)?));
    }
    let mut frozen = None;
    for flow in &flows {
        match &flow.node {
            Node::Or(cases) if cases.is_empty() => frozen = Some(flow.span),
            Node::Or(_) | Node::Not(_) => return Err(unsupported(flow.span, "`|` or `!` in a flow")),
            _ => {}
        }
    }
    flows.retain(|_| frozen.is_none());
    Ok(Location { name, invariants, flows, frozen, transitions: Vec::new(), priority: None })
}

fn bind<'a>(element: Element<'_, 'a>) -> Result<Bind<'a>, Diagnostic> {
    let (mut maps, mut keys) = (FxHashMap::default(), Vec::new());
    for child in element.children() {
        if child.tag() != "map" {
            return Err(child.misplaced());
        }
        let (key, value) = (child.required("key")?, formula::read(child.content()?)?);
        let is_new = |value: &Term| maps.get(key.text).is_none_or(|known| spelling(known) != spelling(value));
        if let Some(value) = value.filter(is_new) {
            declare(&mut maps, "map of", key, value)?;
            keys.push(key);
        }
    }
    Ok(Bind { component: element.required("component")?, name: element.required("as")?, maps, keys })
}
