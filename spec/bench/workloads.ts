import type { Workload } from "./workload";
import { bulk } from "./workloads/bulk";
import { patches } from "./workloads/patches";
import { records } from "./workloads/records";
import { s3 } from "./workloads/s3";
import { small } from "./workloads/small";
import { zips } from "./workloads/zip";

export const workloads: Workload[] = [...records, ...patches, ...bulk, ...small, ...zips, s3];
