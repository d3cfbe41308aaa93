// Kept in index.d.ts, so that a user's tsconfig need name neither Node's types nor those of `await using`.
/// <reference types="node" preserve="true" />
/// <reference lib="esnext.disposable" preserve="true" />

export type { StatementEvent } from './db/ambient.js'
export type { Connection } from './db/connection.js'
export type { CloseOptions, Database, DatabaseStats } from './db/database.js'
export type { StatementOptions } from './db/engine.js'
export { type ErrorCode, ScopegateError } from './db/errors.js'
export { type DatabaseOptions, openDatabase } from './db/open.js'
export type { Isolation, Provider, ProviderConnection } from './db/provider.js'
export type { CallResult, ExecuteResult, Row } from './db/queryable.js'
export { DatabaseRegistry } from './db/registry.js'
export type { Scope, TransactionOptions } from './db/scopes/propagation.js'
export type { PoolOptions } from './db/settings.js'
export { type Sql, sql } from './db/sql/fragment.js'
export type { RequestContext } from './resolvers/context.js'
export type { SchemaBuilder } from './schema/builder.js'
export type { Extend, ExtendTools } from './schema/extend.js'
export { type Config, defineConfig } from './server/config/types.js'
export { createGateway, type Gateway, type ListenOptions } from './server/gateway.js'
