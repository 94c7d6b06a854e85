/** Work that has to wait. Nobody is notified: after every change, each task is simply asked. */
interface Task {
  isReady(): boolean;
  run(): void;
  /** Takes what `run` throws. */
  fail(error: unknown): void;
}

const tasks: Task[] = [];

export const addTask = (task: Task) => void tasks.push(task);

export const forgetTasks = () => void (tasks.length = 0);

export function runReadyTasks(): void {
  for (let index; (index = tasks.findIndex((task) => task.isReady())) >= 0;) {
    const [task] = tasks.splice(index, 1);
    try {
      task.run();
    } catch (error) {
      task.fail(error);
    }
  }
}
