//! Dates as people write them.

use std::fmt;
use std::ops::RangeInclusive;

use chrono::{DateTime, Datelike, FixedOffset, NaiveDate, NaiveTime};

/// Spellings that can mean only one day. With slashes, the day and the month could be swapped.
const DAYS: [&str; 8] = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%d.%m.%Y",
    "%d %B %Y",
    "%d-%b-%Y",
    "%B %d, %Y",
    "%B %d %Y",
    "%Y.%m.%d",
];

const TIMES: [&str; 4] = ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S %p", "%I:%M %p"];

const SECOND: i64 = 1_000_000;

/// A date as it was given.
pub(crate) struct Moment {
    pub day: NaiveDate,
    pub time: Option<NaiveTime>,
    /// The seconds that its zone is ahead of UTC.
    pub offset: Option<i32>,
}

impl Moment {
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim();
        // Two-digit years would be read as those of the first century.
        let day = |format: &&str| {
            NaiveDate::parse_and_remainder(text, format).ok().filter(|(day, _)| day.year() >= 1000)
        };
        let Some((day, rest)) = DAYS.iter().find_map(day) else {
            let at = DateTime::parse_from_rfc2822(text).ok()?;
            let offset = Some(at.offset().local_minus_utc());
            return Some(Self { day: at.date_naive(), time: Some(at.time()), offset });
        };
        if rest.is_empty() {
            return Some(Self { day, time: None, offset: None });
        }
        let rest = rest.strip_prefix(['T', 't', ' '])?.trim_start();
        TIMES.iter().find_map(|format| {
            let (time, zone) = NaiveTime::parse_and_remainder(rest, format).ok()?;
            let offset = if zone.is_empty() { None } else { Some(zone_offset(zone.trim())?) };
            Some(Self { day, time: Some(time), offset })
        })
    }
}

/// ISO 8601. Midnight without a zone is how tables write a day, so it is left out.
impl fmt::Display for Moment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (day, time) = (self.day, self.time.unwrap_or(NaiveTime::MIN));
        match self.offset.and_then(FixedOffset::east_opt) {
            None if time == NaiveTime::MIN => write!(f, "{day}"),
            None => write!(f, "{day}T{time}"),
            Some(zone) if zone.local_minus_utc() == 0 => write!(f, "{day}T{time}Z"),
            Some(zone) => write!(f, "{day}T{time}{zone}"),
        }
    }
}

/// The microseconds since 1970 that `text` covers: one, or for a date without a time, the whole day.
/// A time without a zone is in UTC.
pub(super) fn parse(text: &str) -> Option<RangeInclusive<i64>> {
    let Moment { day, time, offset } = Moment::parse(text)?;
    let local = day.and_time(time.unwrap_or(NaiveTime::MIN)).and_utc().timestamp_micros();
    let first = local - i64::from(offset.unwrap_or(0)) * SECOND;
    Some(first..=first + if time.is_some() { 0 } else { 86_400 * SECOND - 1 })
}

/// The moment so many `microseconds` after 1970 in ISO 8601 and UTC. Midnight is only its day.
pub(super) fn spell(microseconds: i64) -> Option<String> {
    let at = DateTime::from_timestamp_micros(microseconds)?;
    let offset = (at.time() != NaiveTime::MIN).then_some(0);
    Some(Moment { day: at.date_naive(), time: Some(at.time()), offset }.to_string())
}

/// The seconds that a zone is ahead of UTC.
fn zone_offset(zone: &str) -> Option<i32> {
    if matches!(zone, "Z" | "z" | "UTC" | "GMT") {
        return Some(0);
    }
    let at = DateTime::parse_from_str(&format!("2000-01-01 00:00 {zone}"), "%F %R %#z").ok()?;
    Some(at.offset().local_minus_utc())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_moment_agree_and_doubtful_ones_are_refused() {
        let days =
            ["2024-03-01", "2024/3/1", "01.03.2024", "1 March 2024", "01-Mar-2024", "Mar 1, 2024"];
        for day in days {
            assert_eq!(parse(day), Some(1_709_251_200_000_000..=1_709_337_599_999_999), "{day}");
        }
        let moments = [
            "2024-03-01T13:30:00Z",
            "2024-03-01 13:30",
            "2024-03-01T15:30:00.000+02:00",
            "2024-03-01 1:30 PM",
            "Fri, 01 Mar 2024 13:30:00 GMT",
        ];
        for moment in moments {
            assert_eq!(parse(moment).map(|at| *at.end()), Some(1_709_299_800_000_000), "{moment}");
        }
        for doubtful in ["01/03/2024", "01.03.24", "2024-02-30", "2024-03-01 soon", "2024"] {
            assert_eq!(parse(doubtful), None, "{doubtful}");
        }
    }
}
