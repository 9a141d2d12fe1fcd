interface Entry {
  value: Promise<unknown>;
  sizeBytes: number;
}

/** Keeps what was used last, up to a size. Callers that ask for the same key at once share one load. */
export class Cache {
  readonly #entries = new Map<string, Entry>();
  readonly #limitBytes: number;
  #sizeBytes = 0;

  constructor(limitBytes: number) {
    this.#limitBytes = limitBytes;
  }

  get sizeBytes(): number {
    return this.#sizeBytes;
  }

  get<Value>(key: string, sizeBytes: number, load: () => Promise<Value>): Promise<Value> {
    let entry = this.#entries.get(key);
    if (entry) this.#drop(key, entry);
    else {
      const fresh = (entry = { value: load(), sizeBytes });
      fresh.value.catch(() => this.#drop(key, fresh));
    }
    this.#entries.set(key, entry);
    this.#sizeBytes += entry.sizeBytes;
    if (this.#sizeBytes > this.#limitBytes) this.#evict();
    return entry.value as Promise<Value>;
  }

  #evict(): void {
    for (const [key, entry] of this.#entries) {
      if (this.#sizeBytes <= this.#limitBytes) return;
      this.#drop(key, entry);
    }
  }

  #drop(key: string, entry: Entry): void {
    if (this.#entries.get(key) !== entry) return;
    this.#entries.delete(key);
    this.#sizeBytes -= entry.sizeBytes;
  }
}
