//! Chooses which constraints of a statement a table takes, in `xBestIndex`.

use crate::declaration::{Declaration, Hidden};
use crate::ffi::{Constraint, IndexInfo, Operator};
use crate::value::Value;

/// What SQLite is told that a plan costs, and how many rows it gives. Only the ratios matter. A search must seem
/// cheaper than the lookups of `rowid = 1 OR rowid = 2`, which SQLite would otherwise take, and then fail at the MATCH.
const LOOKUP: (f64, i64) = (10.0, 1);
const SEARCH: (f64, i64) = (10.0, 10);
const SELECTION: (f64, i64) = (1e5, 100_000);
const SCAN: (f64, i64) = (1e6, 1_000_000);

/// SQLite also asks about parts of a statement, such as each side of an OR. So a plan that would be an error
/// is only made the dearest, and fails if it is run.
const REFUSAL: (f64, i64) = (1e50, 1_000_000);

/// What a plan's cost is multiplied by if it lacks a condition that would change its rows. SQLite then takes it only
/// if no order of the tables gives that condition's operand.
const LACKING_CONDITION: f64 = 1e12;

/// What an operand stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Query,
    Argument(Hidden),
    /// An upper bound on the distance.
    Reach(Operator),
    Condition(usize, Operator),
    Rowid(Operator),
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Plan {
    pub roles: Vec<Role>,
    /// Why the statement cannot be answered, and the remedy.
    pub refusal: Option<String>,
}

impl Plan {
    /// Returns the plan with its estimates, or `None` if the query or an argument is not yet known
    /// in this order of tables.
    pub fn choose(declared: &Declaration, info: &mut IndexInfo) -> Option<(Self, (f64, i64))> {
        let mut constraints = info.constraints();
        let hidden = |constraint: &Constraint| declared.hidden(constraint.column?);
        // SQLite leaves only the first 16 operands to a table alone, and it cannot test a MATCH itself.
        constraints.sort_by_key(|it| (it.operator != Operator::Match, hidden(it).is_none()));
        let argument = |wanted| constraints.iter().find(|it| hidden(it) == Some(wanted));
        if let Some(refusal) = refusal(declared, &constraints) {
            return Some((Self { roles: Vec::new(), refusal: Some(refusal) }, REFUSAL));
        }
        let is_search = constraints.iter().any(|it| it.operator == Operator::Match);
        // An index at a path compares in its own way, so SQLite must not test its rows again.
        let is_external = declared.path.is_some();
        let (mut roles, mut surcharge) = (Vec::new(), 1.0);
        for constraint in &constraints {
            let (role, enforces, is_needed) =
                match (constraint.column, hidden(constraint), constraint.operator) {
                    (.., Operator::Match) => (Role::Query, true, true),
                    (_, Some(own), _) if own.is_argument() => (Role::Argument(own), true, true),
                    (
                        _,
                        Some(Hidden::Distance),
                        bound @ (Operator::Equal | Operator::Less | Operator::AtMost),
                    ) if is_search => (Role::Reach(bound), false, false),
                    (None, _, operator @ (Operator::Equal | Operator::In)) if !is_search => {
                        (Role::Rowid(operator), false, false)
                    }
                    (_, _, Operator::Other) => continue,
                    (Some(column), None, operator)
                        if declared.columns[column].is_filter
                            && constraint.is_binary
                            && (is_search || is_external) =>
                    {
                        (
                            Role::Condition(column, operator),
                            is_external,
                            (is_external && operator != Operator::Equal)
                                || argument(Hidden::Top).is_some(),
                        )
                    }
                    _ => continue,
                };
            // An argument that is given twice is taken once, and SQLite compares the other with it.
            let is_repeated = !matches!(role, Role::Condition(..)) && roles.contains(&role);
            if constraint.is_usable && !is_repeated {
                info.take(constraint, enforces);
                roles.push(role);
            } else if is_needed && matches!(role, Role::Condition(..)) {
                surcharge *= if surcharge > 1.0 { 10.0 } else { LACKING_CONDITION };
            } else if is_needed && !is_repeated {
                return None;
            }
        }
        if is_search {
            // Only a literal is known by now.
            let is = |wanted, value: Value| {
                argument(wanted).map(|it| it.literal.as_ref().map(|own| *own == value))
            };
            match (
                is(Hidden::Metric, Value::text("words")),
                is(Hidden::Complete, Value::Integer(1)),
            ) {
                (None | Some(Some(false)), _) | (_, Some(Some(true))) => {
                    info.offer_order(declared.number_of(Hidden::Distance))
                }
                (Some(Some(true)), None) => info.offer_order(declared.number_of(Hidden::Ratio)),
                _ => {}
            }
        }
        let (cost, rows) = match &roles[..] {
            _ if is_search => SEARCH,
            _ if roles.iter().any(|role| matches!(role, Role::Rowid(_))) => LOOKUP,
            [] => SCAN,
            _ => SELECTION,
        };
        // Of two plans for one kind of access, that which takes more is the cheaper.
        Some((
            Self { refusal: None, roles: roles.clone() },
            (cost * surcharge * (1.0 + 1.0 / (roles.len() + 1) as f64), rows),
        ))
    }
}

fn refusal(declared: &Declaration, constraints: &[Constraint]) -> Option<String> {
    let text = &declared.columns[0].name;
    let matches = Vec::from_iter(constraints.iter().filter(|it| it.operator == Operator::Match));
    if matches.len() > 1 || matches.iter().any(|it| it.column != Some(0)) {
        return Some(format!(
            "only its first column can be searched, and once; write {text} MATCH '...'"
        ));
    }
    constraints.iter().find_map(|constraint| {
        let name = declared.hidden(constraint.column?).filter(|it| it.is_argument())?.name();
        if matches.is_empty() {
            Some(format!(
                "{name} is an argument of a search; add {text} MATCH '...' beside it, joined by AND"
            ))
        } else {
            (constraint.operator != Operator::Equal)
                .then(|| format!("{name} is an argument; write {name} = ..."))
        }
    })
}
