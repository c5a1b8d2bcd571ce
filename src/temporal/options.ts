// What programs say about their Temporal. These types only mirror the SDK's, whose declarations need Node's types.

/** The same keys as Temporal's `TLSConfig`. Certificates and keys are the bytes of PEM files. */
export interface TlsOptions {
  /** The name in the server's certificate, if that is not the host of `address`. */
  serverNameOverride?: string;
  /** The authority that signed the server's certificate, if that is a private one. */
  serverRootCACertificate?: Uint8Array;
  /** The server's certificate may have any one of these names. It needs `serverRootCACertificate`. */
  verificationServerNames?: string[];
  /** For mutual TLS. */
  clientCertPair?: { crt: Uint8Array; key: Uint8Array };
}

/** Where Temporal is. What is left out comes from Temporal's own variables and profiles. */
export interface TemporalOptions {
  /** `HOST:PORT`. Default: TEMPORAL_ADDRESS. */
  address?: string;
  /** Default: TEMPORAL_NAMESPACE, else `default`. */
  namespace?: string;
  /** Default: TEMPORAL_TASK_QUEUE, else `sparkwright`. */
  taskQueue?: string;
  /** `true` and `false` turn TLS on and off. An object replaces all TEMPORAL_TLS_* variables. */
  tls?: boolean | TlsOptions;
  /** For Temporal Cloud. It turns TLS on, unless `tls` is false. Default: TEMPORAL_API_KEY. */
  apiKey?: string;
}

/** A `Client` of `@temporalio/client`. */
export interface TemporalClient {
  readonly connection: object;
  readonly workflow: object;
  readonly schedule: object;
  readonly options: { readonly namespace: string };
}

/** A `PayloadCodec` of `@temporalio/common`. */
export interface TemporalCodec {
  encode(payloads: TemporalPayload[]): Promise<TemporalPayload[]>;
  decode(payloads: TemporalPayload[]): Promise<TemporalPayload[]>;
}

export interface TemporalPayload {
  metadata?: Record<string, Uint8Array> | null;
  data?: Uint8Array | null;
}
