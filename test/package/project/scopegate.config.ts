import { GraphQLError } from 'graphql'
import { defineConfig, ScopegateError, sql } from 'scopegate'

export default defineConfig<'Book'>({
  extend(builder, { db, types }) {
    builder.mutationField('retitle', (t) =>
      t.field({
        type: types.Book,
        args: { bookId: t.arg.int({ required: true }), title: t.arg.string({ required: true }) },
        async resolve(_root, { bookId, title }) {
          await db.execute(sql`UPDATE Books SET Title = ${title} WHERE BookId = ${bookId}`)
          if (title === '') throw new ScopegateError('BAD_USER_INPUT', 'A book needs a title.')
          if (title === '?') throw new GraphQLError('That is no title.', { extensions: { code: 'NO_TITLE' } })
          return { bookId }
        },
      }),
    )
  },
})
