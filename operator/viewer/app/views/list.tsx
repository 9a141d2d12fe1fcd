import type { VNode } from 'preact';
import type { ResultInfo } from '../../../api/wire.ts';
import { matcherOf } from '../canvas.ts';
import { isSignedIn, listResults, pageUrl, signIn } from '../data/remote.ts';
import { formatInstant, formatNs } from '../format.ts';
import { usePages } from '../hooks.ts';
import { Choice, Notice, Pending, Phase, Search, TopBar } from '../parts.tsx';
import { useUrlState } from '../url-state.ts';
import { Table } from './table.tsx';

const POLL_MS = 5000;

function Results({ all, more }: { all: ResultInfo[]; more?: () => void }): VNode {
  const { search, namespace, phase } = useUrlState();
  const matches = matcherOf(search) ?? (() => true);
  const rows = all.filter(
    (row) =>
      matches(`${row.name} ${row.target ?? ''}`) &&
      row.namespace === (namespace ?? row.namespace) &&
      row.phase === (phase ?? row.phase),
  );
  const distinct = (key: 'namespace' | 'phase'): string[] => [...new Set(all.map((row) => row[key]))].sort();
  return (
    <div class="page">
      <section class="card">
        <div class="toolbar">
          <h2>Sessions</h2>
          <Choice label="Namespace" name="namespace" none="all" options={distinct('namespace')} />
          <Choice label="Phase" name="phase" none="all" options={distinct('phase')} />
          <Search what="sessions" />
          {isSignedIn() && <button onClick={() => signIn('')}>Sign out</button>}
        </div>
        <Table
          rows={rows}
          columns={[
            { title: 'Name', isWide: true, cell: (row) => <a href={pageUrl(row)}>{row.name}</a> },
            { title: 'Namespace', isText: true, cell: (row) => row.namespace },
            { title: 'Target', isText: true, cell: (row) => row.target ?? '–' },
            { title: 'Phase', isText: true, cell: (row) => <Phase phase={row.phase} /> },
            { title: 'Nodes', cell: ({ nodes }) => (nodes ? `${nodes.succeeded} of ${nodes.total}` : '–') },
            { title: 'Duration', cell: ({ durationMs }) => (durationMs ? formatNs(durationMs * 1e6) : '–') },
            { title: 'Created', cell: (row) => formatInstant(row.createdTime) },
          ]}
        />
        {more && (
          <button class="more" onClick={more}>
            Show older sessions
          </button>
        )}
      </section>
    </div>
  );
}

export function ListPage(): VNode {
  const { value: pages, error, more } = usePages(listResults, POLL_MS);
  const all = error ? undefined : pages?.flatMap(({ results }) => results);
  return (
    <>
      <TopBar />
      <main>
        {!all && <Pending error={error} />}
        {all?.length === 0 && (
          <Notice title="No sessions that you may see">
            <p>
              Apply a ProfileSession and it appears here. To see one, you need <code>get</code> on{' '}
              <code>profilesessions</code> in its namespace.
            </p>
            {isSignedIn() && <button onClick={() => signIn('')}>Use another token</button>}
          </Notice>
        )}
        {!!all?.length && <Results all={all} more={more} />}
      </main>
    </>
  );
}
