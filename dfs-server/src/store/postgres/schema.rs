//! The schema `violet`, and what a database must be like to keep it safely.

use super::session::{Session, Trouble};
use crate::store::StoreError;

/// The format of the tables, and of the records and headers that the server puts in them.
const FORMAT: i32 = 1;

/// Servers that start together take turns. The number spells "violet".
const TAKE_TURN: &str =
    "BEGIN; SET LOCAL lock_timeout = '30s'; SELECT pg_advisory_xact_lock(130195214787956)";
const SURVEY: &str =
    "SELECT to_regnamespace('violet') IS NOT NULL, to_regclass('violet.server') IS NOT NULL";

/// Pages are compressed already, and stay in their rows. The one row of `tenure` has an index, since
/// a long snapshot such as a dump's keeps all its old versions.
const TABLES: &str = "
    CREATE TABLE violet.server (format integer NOT NULL, papers bytea, bulletin bytea);
    CREATE TABLE violet.tenure (
        epoch bigint NOT NULL, is_held boolean NOT NULL, beat bigint NOT NULL, sequence bigint NOT NULL
    );
    CREATE INDEX ON violet.tenure (sequence);
    CREATE TABLE violet.processes (address text PRIMARY KEY, seen timestamptz NOT NULL);
    CREATE TABLE violet.records (key bytea PRIMARY KEY, value bytea NOT NULL);
    CREATE TABLE violet.files (file bytea PRIMARY KEY, header bytea NOT NULL);
    CREATE TABLE violet.pages (
        file bytea, number bigint, written bigint NOT NULL, packed bytea NOT NULL,
        PRIMARY KEY (file, number)
    );
    ALTER TABLE violet.pages ALTER packed SET STORAGE PLAIN;
    CREATE INDEX ON violet.pages (file, written, number);
    ALTER TABLE violet.server REPLICA IDENTITY FULL;
    ALTER TABLE violet.tenure REPLICA IDENTITY FULL;
    INSERT INTO violet.tenure VALUES (0, false, 0, 0)";

const WRITABLE: &str = "
    SELECT tablename::text FROM pg_tables, unnest('{SELECT,INSERT,UPDATE,DELETE}'::text[]) privilege
    WHERE schemaname = 'violet' AND NOT has_table_privilege(format('violet.%I', tablename), privilege)";

const DURABILITY: &str = "
    SELECT current_setting('fsync')::boolean, current_setting('full_page_writes')::boolean,
        current_setting('synchronous_standby_names') <> '',
        EXISTS (SELECT FROM pg_stat_replication)";

/// Makes the schema unless it is there, and checks that it can be used.
pub(super) async fn prepare(session: &Session) -> Result<(), Trouble> {
    session.execute(TAKE_TURN).await?;
    let found = session.client.query_one(SURVEY, &[]).await?;
    if !found.try_get(0)? {
        session.execute("CREATE SCHEMA violet").await?;
    }
    if !found.try_get(1)? {
        session.execute(TABLES).await?;
        session
            .query("INSERT INTO violet.server (format) VALUES ($1)", &[&FORMAT])
            .await?;
    }
    let format = session
        .client
        .query_one("SELECT format FROM violet.server", &[])
        .await?;
    let found: i32 = format.try_get(0)?;
    if found > FORMAT {
        let [found, known] = [found, FORMAT].map(i32::unsigned_abs);
        return Err(Trouble::Lasting(StoreError::Newer { found, known }));
    }
    if let Some(row) = session.query(WRITABLE, &[]).await?.first() {
        let table: String = row.try_get(0)?;
        return Err(Trouble::Lasting(StoreError::Database(format!(
            "the role may not change the table violet.{table}; grant it SELECT, INSERT, UPDATE and DELETE on the schema's tables"
        ))));
    }
    session.execute("COMMIT").await
}

/// The ways in which the database can lose a commit that it has acknowledged.
pub(super) async fn hazards(session: &Session, hosts: usize) -> Result<Vec<&'static str>, Trouble> {
    let row = session.client.query_one(DURABILITY, &[]).await?;
    let is = |column: usize| row.try_get::<_, bool>(column);
    let hazards = [
        (
            !is(0)?,
            "fsync is off, so a power cut can lose commits or damage it: turn that on",
        ),
        (
            !is(1)?,
            "full_page_writes is off, so on most file systems a power cut can damage it: turn that on",
        ),
        (
            !is(2)? && (is(3)? || hosts > 1),
            "it has no synchronous standby, so a failover can lose commits: set synchronous_standby_names",
        ),
    ];
    Ok(hazards
        .into_iter()
        .filter_map(|(holds, hazard)| holds.then_some(hazard))
        .collect())
}
