//! A model's solution: the objective, the variables and the multipliers by name, and the report.

use std::fmt;

use epigraph_methods::interface::stored::number::Number;
use epigraph_methods::interface::stored::version::{Stamp, begin, next_field};
use serde::de::{self, DeserializeSeed, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde::{Deserializer, Serialize, Serializer};

use super::field::{Depth, Field, Nest};
use crate::Report;
use crate::solution::Summary;

const KEYS: [&str; 5] = ["binary_version", "objective", "variables", "duals", "report"];

#[derive(Serialize)]
#[serde(rename = "Solution")]
struct Written<'a> {
    #[serde(skip_serializing_if = "Stamp::is_left_out")]
    binary_version: Stamp<Number>,
    objective: Number,
    variables: ByName<'a>,
    duals: ByName<'a>,
    report: &'a Report,
}

struct ByName<'a>(Vec<(&'a str, Nest)>);

impl Serialize for ByName<'_> {
    fn serialize<S: Serializer>(&self, format: S) -> Result<S::Ok, S::Error> {
        format.collect_map(self.0.iter().map(|(name, value)| (name, value)))
    }
}

/// Writes a generated solution.
pub fn write<'a, S: Serializer>(
    format: S,
    summary: &'a Summary,
    variables: &[(&'a str, &dyn Field)],
    duals: &[(&'a str, &dyn Field)],
) -> Result<S::Ok, S::Error> {
    let saved =
        |fields: &[(&'a str, &dyn Field)]| ByName(fields.iter().map(|(name, field)| (*name, field.save())).collect());
    let written = Written {
        binary_version: Stamp::for_format(&format),
        objective: Number(summary.objective),
        variables: saved(variables),
        duals: saved(duals),
        report: &summary.report,
    };
    written.serialize(format)
}

/// What a generated solution holds until it is read.
#[must_use]
pub fn blank() -> Summary {
    let report = Report::blank();
    Summary { objective: f64::NAN, report }
}

/// Reads a generated solution's fields, and returns the rest.
pub fn read<'de, 'a, D: Deserializer<'de>>(
    format: D,
    variables: &mut [(&'static str, &'a mut dyn Field)],
    duals: &mut [(&'static str, &'a mut dyn Field)],
) -> Result<Summary, D::Error> {
    format.deserialize_struct("Solution", &KEYS, Whole { variables: Fields(variables), duals: Fields(duals) })
}

struct Whole<'a, 'b> {
    variables: Fields<'a, 'b>,
    duals: Fields<'a, 'b>,
}

impl<'de> Visitor<'de> for Whole<'_, '_> {
    type Value = Summary;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a solution")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Summary, A::Error> {
        // All versions so far have the same fields.
        let (_, Number(objective)) = begin(&mut list, "objective")?;
        list.next_element_seed(self.variables)?.ok_or_else(|| de::Error::missing_field("variables"))?;
        list.next_element_seed(self.duals)?.ok_or_else(|| de::Error::missing_field("duals"))?;
        Ok(Summary { objective, report: next_field(&mut list, "report")? })
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Summary, A::Error> {
        let mut objective: Option<Number> = None;
        let mut report = None;
        let mut unread = [("variables", Some(self.variables)), ("duals", Some(self.duals))];
        while let Some(key) = map.next_key::<String>()? {
            match (key.as_str(), unread.iter_mut().find(|(name, _)| *name == key)) {
                ("objective", _) => objective = Some(map.next_value()?),
                ("report", _) => report = Some(map.next_value()?),
                (_, Some((name, fields))) => {
                    map.next_value_seed(fields.take().ok_or_else(|| de::Error::duplicate_field(name))?)?;
                }
                _ => _ = map.next_value::<IgnoredAny>()?,
            }
        }
        if let Some((name, _)) = unread.iter().find(|(_, fields)| fields.is_some()) {
            return Err(de::Error::missing_field(name));
        }
        Ok(Summary {
            objective: objective.ok_or_else(|| de::Error::missing_field("objective"))?.0,
            report: report.ok_or_else(|| de::Error::missing_field("report"))?,
        })
    }
}

/// Reads each of these fields, and no other.
struct Fields<'a, 'b>(&'a mut [(&'static str, &'b mut dyn Field)]);

impl<'de> DeserializeSeed<'de> for Fields<'_, '_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, format: D) -> Result<(), D::Error> {
        format.deserialize_map(self)
    }
}

impl<'de> Visitor<'de> for Fields<'_, '_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a map from the model's names to their values")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        let mut unread = self.0;
        while let Some(name) = map.next_key::<String>()? {
            let fault = |cause| de::Error::custom(format_args!("`{name}` {cause}"));
            let position = unread.iter().position(|&(known, _)| known == name);
            unread.swap(0, position.ok_or_else(|| fault("is not in this model, or is given twice"))?);
            let (_, field) = &mut unread[0];
            let nest = map.next_value_seed(Depth(field.depth()))?;
            field.load(nest).map_err(fault)?;
            unread = &mut unread[1..];
        }
        unread
            .iter()
            .find(|(_, field)| !field.may_be_absent())
            .map_or(Ok(()), |(name, _)| Err(de::Error::missing_field(name)))
    }
}
