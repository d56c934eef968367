//! Keeps a huge form within bounded memory, by cutting its longest lists short.

use super::Datum;

/// The weight of data that is kept of one top-level form.
const MOST_WEIGHT: usize = 100_000;
/// A list this light is never cut, so that a system's options outlast its list of files.
const LIGHT: usize = 1000;

/// The items of a list that is being read.
pub struct Items {
    kept: Vec<Datum>,
    /// What the lists around it hold so far.
    outer_weight: usize,
    weight: usize,
    is_cut: bool,
}

impl Items {
    pub fn within(outer_weight: usize) -> Self {
        Self {
            kept: Vec::new(),
            outer_weight,
            weight: 0,
            is_cut: false,
        }
    }

    pub fn held(&self) -> usize {
        self.outer_weight + self.weight
    }

    pub fn push(&mut self, item: Datum, weight: usize) {
        if self.is_cut {
            return;
        }
        self.kept.push(item);
        self.weight += weight;
        if self.held() <= MOST_WEIGHT || self.weight <= 2 * LIGHT {
            return;
        }
        let before = self.weight;
        self.kept.iter_mut().for_each(lighten);
        self.weight = self.kept.iter().map(Datum::weight).sum();
        if self.weight > before / 2 {
            cut(&mut self.kept);
            self.weight = self.kept.iter().map(Datum::weight).sum();
            self.is_cut = true;
        }
    }

    pub fn into_datum(mut self) -> Datum {
        self.kept.shrink_to_fit();
        if self.kept.is_empty() {
            Datum::nil()
        } else {
            Datum::List(self.kept)
        }
    }
}

fn lighten(datum: &mut Datum) {
    match datum {
        Datum::List(items) => cut(items),
        Datum::Conditional(_, inner) | Datum::Quoted(inner) | Datum::Computed(inner) => {
            lighten(inner)
        }
        _ => {}
    }
}

fn cut(items: &mut Vec<Datum>) {
    let mut weight = 0;
    let is_too_much = |item: &Datum| {
        weight += item.weight();
        weight > LIGHT
    };
    if let Some(end) = items.iter().position(is_too_much) {
        items.truncate(end);
        items.push(Datum::Omitted);
        items.shrink_to_fit();
    }
}
