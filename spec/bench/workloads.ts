import type { Workload } from "./workload";
import { bulk } from "./workloads/bulk";
import { patches } from "./workloads/patches";
import { records } from "./workloads/records";
import { s3 } from "./workloads/s3";
import { small } from "./workloads/small";

export const workloads: Workload[] = [...records, ...patches, ...bulk, ...small, s3];
