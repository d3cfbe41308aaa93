import { execFileSync } from 'node:child_process'
import { resolve } from 'node:path'
import type { CodegenConfig } from '@graphql-codegen/cli'

const CLIENT = 'examples/bookshop/client'

// Away from the root, whose .env or config may name a database of the developer's own, the schema is the sample's.
const schema = execFileSync(process.execPath, [resolve('dist/server/bin.js'), 'schema'], {
  cwd: CLIENT,
  env: { ...process.env, DATABASE_URL: '' },
  encoding: 'utf8',
})

/** Each value travels as text, so that nothing is rounded and no time zone is invented. */
const scalars = {
  BigInt: { input: 'string | number', output: 'string' },
  Decimal: { input: 'string | number', output: 'string' },
  Date: 'string',
  Time: 'string',
  LocalDateTime: 'string',
  DateTime: 'string',
  UUID: 'string',
  Base64: 'string',
  JSON: 'unknown',
}

const config: CodegenConfig = {
  schema,
  documents: `${CLIENT}/*.graphql`,
  generates: {
    [`${CLIENT}/generated/graphql.ts`]: {
      plugins: ['typescript', 'typescript-operations', 'typed-document-node'],
      config: {
        scalars,
        strictScalars: true,
        documentMode: 'string',
        onlyOperationTypes: true,
        enumsAsTypes: true,
        avoidOptionals: { field: true },
        skipTypename: true,
        useTypeImports: true,
      },
    },
  },
}

export default config
