/** The probes of one capture. */

export interface ProbedFunction {
  name: string;
  probe: string;
  binary: string;
}

export interface ProbeManifest {
  functions: ProbedFunction[];
}
