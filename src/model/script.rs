//! The region commands that come with a HyTech or PHAVer model, in one form for both languages.

pub use super::Direction;
use super::{Network, Predicate, Relation, VarId};

/// Holds one set of states while a script runs.
pub type Slot = usize;

/// An index into [`Script::answers`].
pub type Question = usize;

#[derive(Clone, Debug, Default)]
pub struct Script {
    pub commands: Vec<Command>,
    /// What [`Set::Condition`] refers to, with the constants folded.
    pub conditions: Vec<Predicate>,
    /// The folded models that [`Test::Simulated`] and [`Command::Relation`] refer to.
    pub compared: Vec<Network>,
    /// The name of each slot.
    pub slots: Vec<String>,
    /// For each question, the property of the model that it became, if it became one.
    pub answers: Vec<Option<usize>>,
    /// Its author is content with an over-approximation of a reach set.
    pub allows_hulls: bool,
    /// It prints results, and none is about the states that are reachable from the model's `init`.
    pub stands_alone: bool,
}

/// An expression whose value is a set of states.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Set {
    Condition(usize),
    Slot(Slot),
    And(Vec<Set>),
    Or(Vec<Set>),
    Apply(Operator, Box<Set>),
    /// The convex pieces of the first that lie in no single piece of the second.
    WeakDifference(Box<[Set; 2]>),
    /// Starts the slot at a set, and runs the commands until they leave it weakly equal to what it was.
    Iterate(Slot, Box<Set>, Vec<Command>),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Operator {
    Not,
    /// The convex hull in each location.
    Hull,
    /// The states that satisfy the invariants.
    Admissible,
    /// One delay or one jump.
    Step(Direction),
    /// Any number of them.
    Reach(Direction),
    /// Forgets the values of these variables and the locations of these automata.
    Hide {
        variables: Vec<VarId>,
        automata: Vec<usize>,
    },
    /// The second variable takes the values of the first, which is then free.
    Rename([VarId; 2]),
    /// In every location, the values that the set has in all locations in which it has any.
    Common,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Test {
    /// With a question, the set is empty exactly if no state of the question is reachable.
    Empty(Set, Option<Question>),
    /// Inclusion or equality. A weak inclusion needs each convex piece to lie in a single piece. With
    /// a question, the test holds exactly if no state of the question is reachable.
    Compare {
        sides: [Set; 2],
        relation: Relation,
        weak: bool,
        question: Option<Question>,
    },
    /// The first model refines the second.
    Simulated([usize; 2]),
    /// No pair of their states is in the simulation relation.
    Unrelated([usize; 2]),
    Not(Box<Test>),
    And(Vec<Test>),
    Or(Vec<Test>),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Command {
    Assign(Slot, Set),
    Free(Slot),
    Say(String),
    /// With a question, the set is empty exactly if no state of the question is reachable.
    Print {
        set: Set,
        style: Style,
        question: Option<Question>,
    },
    /// A run that ends in `target`, among those that computed the reach set `using`.
    Trace {
        target: Set,
        using: Set,
        question: Option<Question>,
    },
    /// Prints the pairs of states in which the second model simulates the first.
    Relation([usize; 2]),
    If(Test, Vec<Command>, Vec<Command>),
    While(Test, Vec<Command>),
}

/// What is shown of a set, and where.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Style {
    Full,
    /// One state will do, if the set consists of the violations of a property.
    Sample,
    /// The numbers of locations and of convex pieces.
    Size,
    File(String, Layout),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Layout {
    Conditions,
    /// A row of coefficients for each constraint.
    Constraints,
    /// A row of coordinates for each vertex.
    Vertices,
}

impl Set {
    pub fn apply(self, operator: Operator) -> Self {
        Self::Apply(operator, self.into())
    }

    pub fn minus(self, other: Self) -> Self {
        Self::And(vec![self, other.apply(Operator::Not)])
    }
}

type Visit<'v> = &'v mut dyn FnMut(Slot);

impl Command {
    pub fn print(set: Set, style: Style) -> Self {
        Self::Print { set, style, question: None }
    }

    /// The slots that it may change.
    pub fn each_written_slot(&self, visit: Visit) {
        self.each_iterated_slot(visit);
        match self {
            Self::Assign(slot, _) | Self::Free(slot) => visit(*slot),
            Self::If(_, then, otherwise) => {
                then.iter().chain(otherwise).for_each(|c| c.each_written_slot(visit))
            }
            Self::While(_, body) => body.iter().for_each(|command| command.each_written_slot(visit)),
            _ => {}
        }
    }

    /// The slots that are written while its own sets and its test are evaluated.
    pub fn each_iterated_slot(&self, visit: Visit) {
        fn in_set(set: &Set, visit: Visit) {
            match set {
                Set::Condition(_) | Set::Slot(_) => {}
                Set::And(parts) | Set::Or(parts) => parts.iter().for_each(|part| in_set(part, visit)),
                Set::WeakDifference(parts) => parts.iter().for_each(|part| in_set(part, visit)),
                Set::Apply(_, inner) => in_set(inner, visit),
                Set::Iterate(slot, from, body) => {
                    visit(*slot);
                    in_set(from, visit);
                    body.iter().for_each(|command| command.each_written_slot(visit));
                }
            }
        }
        fn in_test(test: &Test, visit: Visit) {
            match test {
                Test::Empty(set, _) => in_set(set, visit),
                Test::Compare { sides, .. } => sides.iter().for_each(|side| in_set(side, visit)),
                Test::Simulated(_) | Test::Unrelated(_) => {}
                Test::Not(inner) => in_test(inner, visit),
                Test::And(parts) | Test::Or(parts) => parts.iter().for_each(|part| in_test(part, visit)),
            }
        }
        match self {
            Self::Assign(_, set) | Self::Print { set, .. } | Self::Trace { target: set, .. } => {
                in_set(set, visit)
            }
            Self::If(test, ..) | Self::While(test, _) => in_test(test, visit),
            Self::Free(_) | Self::Say(_) | Self::Relation(_) => {}
        }
    }
}
