import type { Routine } from '../resolvers/model.js'
import { resolveProcedure } from '../resolvers/procedures.js'
import { routineTypeName } from './api-model.js'
import { type Builder, byName, generated, type Types } from './builder.js'
import { type Property, plainObject, propertyOf } from './object-types.js'
import { scalarOf } from './scalars.js'

export function addProcedureField(builder: Builder, routine: Routine): void {
  const { resultFields, outputs, parameters, procedure } = routine
  const resultName = routineTypeName(routine, 'Result')
  const object = (suffix: 'Row' | 'Output' | 'Result', properties: Property[]): ReturnType<typeof plainObject> =>
    plainObject(builder, routineTypeName(routine, suffix), properties, resultName)
  const type = object('Result', [
    {
      name: 'rows',
      type: [resultFields ? object('Row', resultFields.map(propertyOf)) : 'JSON'],
      description: 'The first result set.',
    },
    { name: 'resultSets', type: ['JSON'], description: 'Every result set, each a list of rows.' },
    { name: 'output', type: outputs.length > 0 ? object('Output', outputs.map(propertyOf)) : 'JSON' },
    { name: 'returnValue', type: 'Int' },
  ])
  const field = (t: PothosSchemaTypes.RootFieldBuilder<Types, object>): ReturnType<typeof t.field> =>
    t.field({
      type,
      nullable: false,
      description: procedure.description,
      args: byName(parameters, (parameter) => t.arg({ type: scalarOf(parameter) })),
      extensions: generated({ database: routine.source.name }),
      resolve: resolveProcedure(routine) as never,
    } as never)
  if (routine.isQuery) builder.queryField(routine.name, field as never)
  else builder.mutationField(routine.name, field as never)
}
