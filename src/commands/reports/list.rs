//! `qlot list`

use serde::Serialize;

use crate::base::Result;
use crate::commands::Context;
use crate::install::plan;

#[derive(Serialize)]
pub struct Listed {
    pub name: String,
    pub source: &'static str,
    pub locked: Option<String>,
}

pub fn run(context: &Context) -> Result<Vec<Listed>> {
    let project = context.project()?;
    let slots = plan::slots(&project.required_qlfile()?, project.lock()?.as_ref(), None)?;
    let listed = |slot: plan::Slot| Listed {
        source: slot.entry.source.kind(),
        name: slot.entry.name,
        locked: slot
            .locked
            .map(|locked| locked.pin.version)
            .filter(|version| !version.is_empty()),
    };
    Ok(slots.into_iter().map(listed).collect())
}
