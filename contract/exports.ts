/** The formats that are made on request, and the names of their files. */
export const EXPORTS = { chrome: 'trace.json', ctf: 'trace.tar.gz' };

export type ExportFormat = keyof typeof EXPORTS;
