//! Expands a `.asd` file's own macros, where they only fill in a template. Nothing is evaluated.

use std::collections::HashMap;

use super::Datum;

/// An expansion can repeat an argument, so its size needs a bound of its own.
const MOST_DATA: usize = 20_000;

/// A macro whose body mentions `defsystem`.
#[derive(Debug)]
pub struct SystemMacro {
    parameters: Vec<Datum>,
    body: Datum,
}

enum Argument<'a> {
    One(&'a Datum),
    Rest(&'a [Datum]),
}

impl SystemMacro {
    pub fn new(parameters: &Datum, body: &[Datum]) -> Option<Self> {
        let body = body.last().filter(|body| mentions_defsystem(body))?;
        Some(Self {
            parameters: parameters.items().to_vec(),
            body: body.clone(),
        })
    }

    /// The body with each `,parameter` replaced. What else it computes stays computed. `None` if that is too large.
    pub fn expand(&self, arguments: &[Datum]) -> Option<Datum> {
        fill(&self.body, &self.bind(arguments), &mut { MOST_DATA })
    }

    fn bind<'a>(&'a self, mut arguments: &'a [Datum]) -> HashMap<&'a str, Argument<'a>> {
        let (mut bound, mut section) = (HashMap::new(), "");
        for parameter in &self.parameters {
            let Some(name) = parameter.symbol_name().or(parameter.head()) else {
                continue;
            };
            let default = || {
                parameter
                    .items()
                    .get(1)
                    .map_or(Argument::Rest(&[]), |form| Argument::One(form.unquoted()))
            };
            let argument = match section {
                _ if name.starts_with('&') => {
                    section = name;
                    continue;
                }
                "&rest" | "&body" => Argument::Rest(arguments),
                "&key" => Datum::property(arguments, name).map_or_else(default, Argument::One),
                "" | "&optional" => arguments
                    .split_off_first()
                    .map_or_else(default, Argument::One),
                _ => continue,
            };
            bound.insert(name, argument);
        }
        bound
    }
}

fn mentions_defsystem(form: &Datum) -> bool {
    form.unquoted().head() == Some("defsystem")
        || form.unquoted().items().iter().any(mentions_defsystem)
}

fn fill(form: &Datum, bound: &HashMap<&str, Argument>, room: &mut usize) -> Option<Datum> {
    *room = room.checked_sub(form.own_weight())?;
    let argument = |form: &Datum| match form {
        Datum::Computed(inner) => bound.get(inner.symbol_name()?),
        _ => None,
    };
    let copy = |datum: &Datum, room: &mut usize| fill(datum, &HashMap::new(), room);
    let copy_all = |data: &[Datum], room: &mut usize| {
        data.iter()
            .map(|datum| copy(datum, room))
            .collect::<Option<Vec<_>>>()
    };
    Some(match (argument(form), form) {
        (Some(Argument::One(datum)), _) => copy(datum, room)?,
        (Some(Argument::Rest(data)), _) => Datum::List(copy_all(data, room)?),
        (None, Datum::List(items)) => {
            let mut filled = Vec::new();
            for item in items {
                // After a keyword of options, the rest of the arguments is that option's value. Elsewhere it is spliced.
                let is_value =
                    filled.len() % 2 == 1 && matches!(filled.last(), Some(Datum::Keyword(_)));
                match argument(item) {
                    Some(Argument::Rest(data)) if !is_value => filled.extend(copy_all(data, room)?),
                    _ => filled.push(fill(item, bound, room)?),
                }
            }
            Datum::List(filled)
        }
        (None, Datum::Quoted(inner)) => Datum::Quoted(fill(inner, bound, room)?.into()),
        (None, Datum::Computed(inner)) => Datum::Computed(fill(inner, bound, room)?.into()),
        (None, Datum::Conditional(certainty, inner)) => {
            Datum::Conditional(*certainty, fill(inner, bound, room)?.into())
        }
        (None, atom) => atom.clone(),
    })
}
