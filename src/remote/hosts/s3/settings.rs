//! From variables and options to a client. Only here is it decided where credentials come from.

use std::env;

use object_store::RetryConfig;
use object_store::aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey as Setting};

use super::transport::Connector;
use crate::remote::Options;
use crate::{Error, Result, http};

const INSTANCE: &str = "instance_credentials";

/// The client of `bucket`, and whether it signs its requests.
pub(super) fn connect(bucket: &str, options: &Options) -> Result<(AmazonS3, bool)> {
    let refusal = |reason| Error::BadSetting { name: "the storage options", reason };
    // 1. Take the variables, and then the options. Keys that are given replace all of the environment's.
    let variables = env::vars_os().filter_map(|(name, value)| {
        let name = name.into_string().ok().filter(|it| it.starts_with("AWS_"))?;
        Some((name.to_ascii_lowercase().parse().ok()?, value.into_string().ok()?))
    });
    let mut given: Vec<(Setting, String)> = Vec::new();
    for (name, value) in options.storage.iter().filter(|(name, _)| *name != INSTANCE) {
        given.push((
            name.parse().map_err(|_| refusal(format!("have no setting {name:?}")))?,
            value.clone(),
        ));
    }
    let gives = |wanted: Setting| given.iter().any(|(setting, _)| *setting == wanted);
    let is_replaced = |setting: &Setting| match setting {
        Setting::Token | Setting::SecretAccessKey => gives(Setting::AccessKeyId),
        Setting::S3Endpoint => gives(Setting::Endpoint),
        _ => false,
    };
    let mut all: Vec<_> = variables.filter(|(setting, _)| !is_replaced(setting)).collect();
    all.extend(given);
    all.retain(|(_, value)| !value.is_empty());
    let mut builder = AmazonS3Builder::new();
    for (setting, value) in all {
        // The crate would panic on what cannot be in a header or a URL. No value is shown, since it may be secret.
        let is_url =
            matches!(setting, Setting::Endpoint | Setting::S3Endpoint | Setting::StsEndpoint);
        if value.contains(char::is_control) || (is_url && http::parse(&value).is_none()) {
            let fault =
                if is_url { "is no http or https URL" } else { "has a line break or the like" };
            return Err(refusal(format!("are not valid: {} {fault}", setting.as_ref())));
        }
        builder = builder.with_config(setting, value);
    }

    // 2. With no credentials the crate would ask the cloud's metadata address, unless it signs nothing.
    let has = |setting| builder.get_config_value(&setting).is_some();
    let instance =
        options.storage.get(INSTANCE).cloned().or(env::var("PILESEARCH_INSTANCE_CREDENTIALS").ok());
    let is_signed = has(Setting::AccessKeyId)
        || has(Setting::SecretAccessKey)
        || (has(Setting::WebIdentityTokenFile) && has(Setting::RoleArn))
        || instance.is_some_and(|it| it == "1" || it.eq_ignore_ascii_case("true"));
    if !is_signed {
        builder =
            builder.with_skip_signature(true).with_access_key_id("").with_secret_access_key("");
    }

    // 3. The transport does the retrying, so the crate sets no timer.
    let builder = builder
        .with_bucket_name(bucket)
        .with_disable_bulk_delete(true)
        .with_http_connector(Connector(options.patience()?))
        .with_retry(RetryConfig { max_retries: 0, ..RetryConfig::default() });
    Ok((builder.build().map_err(|error| refusal(format!("are not valid: {error}")))?, is_signed))
}
