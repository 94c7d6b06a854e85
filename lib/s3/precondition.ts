import type { PutObjectCommandInput, S3Client } from "@aws-sdk/client-s3";
import { WriterError } from "../base/errors";
import type { Family } from "../fragment/family";
import { type ObjectOrigin, sourceListeners } from "./object-origin";
import { type Requests, statusOf, wasRetried } from "./requests";

/** The parameters by which a request stores an object only if the right one is there, or none. */
export type Conditions = Pick<PutObjectCommandInput, "IfMatch" | "IfNoneMatch">;

type Middleware = <A extends { request: unknown }, R>(next: (args: A) => R) => (args: A) => R;

/** How a server says that a condition is not allowed, is not met, or is unknown to it. */
const REFUSALS = [403, 412, 501];
/** How Amazon's says that the object is removed, or that another write to it is under way. */
const [REMOVED, COLLIDED] = [404, 409];

/**
 * An output that takes bytes from the object under its own key is an edit of that object. It may
 * replace only that one: whatever somebody else has stored since would be lost.
 */
export class Precondition {
  /** The inputs of this bucket and key that any output has been given, and by which writers. */
  private readonly namesakes = new Map<ObjectOrigin, Set<Family>>();
  private family: Family | undefined;

  constructor(
    private readonly client: S3Client,
    private readonly params: PutObjectCommandInput,
    private readonly requests: Requests,
  ) {}

  /** Notes the sources of the output whose writers are `family`, for as long as `write` takes. */
  async watch<R>(family: Family, write: () => R): Promise<Awaited<R>> {
    const listener = (origin: ObjectOrigin, writers: Family): void => {
      const { Bucket, Key, VersionId } = origin.params;
      // Whoever names a version means to go back to it.
      if (Bucket !== this.params.Bucket || Key !== this.params.Key || VersionId) return;
      this.namesakes.set(origin, (this.namesakes.get(origin) ?? new Set<Family>()).add(writers));
    };
    this.family = family;
    sourceListeners.add(listener);
    try {
      return await write();
    } finally {
      sourceListeners.delete(listener);
    }
  }

  /** Whether the output edits this object. Ask at its end, when all of its sections have joined it. */
  async isAbout(origin: ObjectOrigin): Promise<boolean> {
    const families = [...(this.namesakes.get(origin) ?? [])];
    if (!families.some((writers) => this.family?.includes(writers))) return false;
    return (await serverOf(origin.client)) === (await serverOf(this.client));
  }

  /**
   * Stores the object through `send`. An edit first looks at what it would replace, since old servers
   * ignore `IfMatch`, and then sends that too, since the look leaves a moment open.
   */
  async store<T>(send: (conditions: Conditions) => Promise<T>): Promise<T> {
    const { IfMatch, IfNoneMatch } = this.params;
    const edited: ObjectOrigin[] = [];
    for (const origin of this.namesakes.keys()) if (await this.isAbout(origin)) edited.push(origin);
    await this.verify(edited);
    if (edited.length === 0 || IfMatch || IfNoneMatch)
      return send({ ...(IfMatch && { IfMatch }), ...(IfNoneMatch && { IfNoneMatch }) });
    // Ceph 16 takes an ETag only without its quotes, and in a bucket with versions not at all.
    const ETag = edited[0].found.ETag as string;
    for (const spelling of new Set([ETag, ETag.replaceAll('"', "")])) {
      try {
        return await send({ IfMatch: spelling });
      } catch (error) {
        await this.throwUnlessRefused(error, edited);
      }
    }
    return send({});
  }

  /** Returns only if the server refuses a condition that holds. */
  private async throwUnlessRefused(error: unknown, edited: ObjectOrigin[]): Promise<void> {
    const status = statusOf(error) ?? 0;
    const isRefusal = REFUSALS.includes(status) || (error as Error)?.name === "NotImplemented";
    if (!isRefusal && status !== REMOVED && status !== COLLIDED) throw error;
    try {
      await this.verify(edited);
      if (status === COLLIDED) throw edited[0].changed();
    } catch (conflict) {
      if (!wasRetried(error) || !(conflict instanceof WriterError)) throw conflict;
      // `ERR_CONFLICT` promises that nothing is stored, and has callers make their edit again.
      const doubt = "perhaps by this very upload, whose answer was lost";
      throw new WriterError("ERR_SINK", `${edited[0].name} has been replaced, ${doubt}`);
    }
    if (!isRefusal) throw error;
  }

  private async verify(edited: ObjectOrigin[]): Promise<void> {
    for (const origin of edited)
      await this.requests.untilCancelled((options) => origin.verifyCurrent(options));
  }
}

/** What is the same for two clients of one server. A stand-in for a client equals only itself. */
async function serverOf(client: S3Client): Promise<unknown> {
  if (client.config?.region === undefined) return client;
  const { hostname, port, path } = (await client.config.endpoint?.()) ?? {};
  return `${hostname}:${port}${path}`;
}

/** An SDK that is older than a condition drops it in silence. This sends it all the same. */
export function conditionHeaders({ IfMatch, IfNoneMatch }: Conditions): Middleware {
  return (next) => (args) => {
    const { headers } = args.request as { headers: Record<string, string> };
    const names = Object.keys(headers).map((name) => name.toLowerCase());
    if (IfMatch && !names.includes("if-match")) headers["if-match"] = IfMatch;
    if (IfNoneMatch && !names.includes("if-none-match")) headers["if-none-match"] = IfNoneMatch;
    return next(args);
  };
}
