//! Rates that a scheduling policy computes from the composed location, so that a model needs no
//! scheduler automaton (Vestal, A New Linear Hybrid Automata Reachability Procedure, 2001).

use super::{Comparison, Expr, Flow, Network, Relation, Span, VarId};
use crate::num::{Rational, integer};
use std::fmt;
use std::sync::Arc;

/// Decides how the `compute` statements that hold in a composed location share their processors.
///
/// A policy sees locations and never the values of variables, which keeps rates constant and the
/// analysis exact. It must give the same answer whenever it is asked the same question.
///
/// Round robin with a very short time slice gives equal shares:
///
/// ```
/// use hybound::{Job, Model, Overrides, Policy, Settings, Share};
///
/// struct RoundRobin;
///
/// impl Policy for RoundRobin {
///     fn share(&self, job: &Job, ready: &[Job]) -> Share {
///         Share::new(1, ready.iter().filter(|other| other.processor() == job.processor()).count())
///     }
/// }
///
/// let text = "
///     processor cpu
///     var a, b
///     automaton first { location busy { compute a on cpu priority 1 } }
///     automaton second { location busy { compute b on cpu priority 2 } }
///     init a == 0, b == 0
///     horizon 6
/// ";
/// let model = Model::parse(text, &Overrides::default())?;
/// let most = |model: Model| Some(model.analyze(&Settings::default()).ok()?.bounds("b")?.hi());
/// assert_eq!(most(model.clone()), Some(0.0));
/// assert_eq!(most(model.with_policy(RoundRobin)), Some(3.0));
/// # Ok::<(), hybound::Error>(())
/// ```
pub trait Policy: Send + Sync {
    /// The rate of the variable of `job`. `ready` has the jobs of all processors, `job` among them, in
    /// the order in which the model writes them.
    fn share(&self, job: &Job, ready: &[Job]) -> Share;
}

/// The policy of a model unless it is given another: each processor runs its job with the smallest
/// priority number, and the one written first among equals.
#[derive(Clone, Copy, Debug, Default)]
pub struct FixedPriority;

impl Policy for FixedPriority {
    fn share(&self, job: &Job, ready: &[Job]) -> Share {
        let rivals = ready.iter().filter(|other| other.claim.processor == job.claim.processor);
        let first = rivals.min_by_key(|other| other.priority());
        if first.is_some_and(|first| first.var == job.var) { Share::ALL } else { Share::NONE }
    }
}

/// A part of a processor's time, from none to all of it.
#[derive(Clone, Copy, Debug)]
pub struct Share {
    parts: usize,
    whole: usize,
}

impl Share {
    /// The job waits.
    pub const NONE: Self = Self { parts: 0, whole: 1 };
    /// The job runs at full speed.
    pub const ALL: Self = Self { parts: 1, whole: 1 };

    /// `parts` out of `whole`.
    ///
    /// # Panics
    /// If `whole` is zero, or less than `parts`.
    pub fn new(parts: usize, whole: usize) -> Self {
        assert!(whole > 0 && parts <= whole, "a share is from 0 to 1, and {parts}/{whole} is not");
        Self { parts, whole }
    }

    fn rate(self) -> Rational {
        match self {
            Self { parts: 0, .. } => integer(0),
            Self { parts, whole } => Rational::new(parts.into(), whole.into()),
        }
    }
}

/// A `compute` statement of a location that an automaton is in.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    network: &'a Network,
    place: &'a [usize],
    automaton: usize,
    var: VarId,
    claim: &'a Claim,
}

impl<'a> Job<'a> {
    /// The name of its automaton.
    pub fn automaton(&self) -> &'a str {
        &self.network.automata[self.automaton].name
    }

    /// The name of its location.
    pub fn location(&self) -> &'a str {
        &self.network.automata[self.automaton].locations[self.place[self.automaton]].name
    }

    /// The name of the location that any automaton is in, or `None` if none is called so.
    pub fn location_of(&self, automaton: &str) -> Option<&'a str> {
        let mut all = self.network.automata.iter().zip(self.place);
        all.find(|(other, _)| other.name == automaton).map(|(other, &at)| other.locations[at].name.as_str())
    }

    /// The name of the variable that counts its compute time. No other ready job has the same.
    pub fn variable(&self) -> &'a str {
        &self.network.variables[self.var].name
    }

    /// The name of its processor.
    pub fn processor(&self) -> &'a str {
        &self.network.scheduler.processors[self.claim.processor]
    }

    /// The number after `priority`.
    pub fn priority(&self) -> i64 {
        self.claim.priority
    }

    /// The index of its automaton, and the composed location.
    pub(crate) fn position(&self) -> (usize, &'a [usize]) {
        (self.automaton, self.place)
    }
}

impl fmt::Debug for Job<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}: compute {} ", self.automaton(), self.location(), self.variable())?;
        write!(f, "on {} priority {}", self.processor(), self.priority())
    }
}

/// What a `compute` statement asks for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Claim {
    /// An index into [`Scheduler::processors`].
    pub processor: usize,
    pub priority: i64,
    /// The priority as an expression, which may name constants.
    pub written: Expr,
}

/// The processors of a model, and who gets them.
#[derive(Clone, Default)]
pub struct Scheduler {
    pub processors: Vec<String>,
    /// `None` stands for [`FixedPriority`].
    pub policy: Option<Arc<dyn Policy>>,
}

impl fmt::Debug for Scheduler {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scheduler").field("processors", &self.processors).finish_non_exhaustive()
    }
}

impl PartialEq for Scheduler {
    fn eq(&self, other: &Self) -> bool {
        let address = |scheduler: &Self| scheduler.policy.as_ref().map(|policy| Arc::as_ptr(policy).addr());
        self.processors == other.processors && address(self) == address(other)
    }
}

impl Flow {
    /// A `compute` statement. Its constraint, `x' in [0, 1]`, holds under every policy.
    pub fn claiming(var: VarId, claim: Claim, span: Span) -> Self {
        let right = Expr::Range(Expr::integer(0).into(), Expr::integer(1).into());
        let constraint = Comparison { left: Expr::Rate(var), relation: Relation::Equal, right };
        Self { constraint, span, claim: Some(claim.into()) }
    }

    /// The variable and the claim of a `compute` statement.
    pub fn claimed(&self) -> Option<(VarId, &Claim)> {
        self.claim.as_deref().and_then(|claim| Some((self.equation()?.0, claim)))
    }
}

impl Network {
    /// The variables that have a share of a processor in `place`, with their rates. The variables of
    /// all other `compute` statements stand still there, as no flow names them.
    pub fn running(&self, place: &[usize]) -> Vec<(VarId, Rational)> {
        if self.scheduler.processors.is_empty() {
            return Vec::new();
        }
        let mut ready = Vec::new();
        for (automaton, (written, &at)) in self.automata.iter().zip(place).enumerate() {
            let claims = written.locations[at].flows.iter().filter_map(Flow::claimed);
            ready.extend(claims.map(|(var, claim)| Job { network: self, place, automaton, var, claim }));
        }
        let policy = self.scheduler.policy.as_deref().unwrap_or(&FixedPriority);
        let shares = ready.iter().map(|job| (job.var, policy.share(job, &ready)));
        shares.filter(|(_, share)| share.parts > 0).map(|(var, share)| (var, share.rate())).collect()
    }
}
