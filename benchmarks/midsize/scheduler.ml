// An operating system in small: tasks with priorities, mailboxes, locks and timers, under a preemptive scheduler.

let TICKS = 50000;
let PRIORITIES = 4;
let QUANTUM = 3;

class Random {
  init(seed) { this.seed = seed; }
  below(limit) {
    this.seed = this.seed * 16807 % 2147483647;
    return this.seed % limit;
  }
}

// First in, first out, linked through its items.
class Queue {
  init() {
    this.head = nil;
    this.tail = nil;
    this.size = 0;
  }
  is_empty() { return this.head == nil; }
  add(item) {
    item.link = nil;
    if (this.tail) this.tail.link = item;
    else this.head = item;
    this.tail = item;
    this.size += 1;
  }
  take() {
    let item = this.head;
    this.head = item.link;
    if (!this.head) this.tail = nil;
    this.size -= 1;
    return item;
  }
}

class Timer {
  init(due, order, action) {
    this.due = due;
    this.order = order;
    this.action = action;
  }
  precedes(other) { return this.due < other.due || this.due == other.due && this.order < other.order; }
}

class TimerHeap {
  init() {
    this.timers = [];
    this.added = 0;
  }
  has_due(now) { return len(this.timers) > 0 && this.timers[0].due <= now; }
  add(due, action) {
    let timers = this.timers;
    this.added += 1;
    let timer = Timer(due, this.added, action);
    var at = len(timers);
    push(timers, timer);
    while (at > 0) {
      let parent = floor((at - 1) / 2);
      if (!timer.precedes(timers[parent])) break;
      timers[at] = timers[parent];
      at = parent;
    }
    timers[at] = timer;
  }
  take() {
    let timers = this.timers;
    let first = timers[0];
    let last = pop(timers);
    let size = len(timers);
    if (size == 0) return first;
    var at = 0;
    while (at * 2 + 1 < size) {
      var child = at * 2 + 1;
      if (child + 1 < size && timers[child + 1].precedes(timers[child])) child += 1;
      if (!timers[child].precedes(last)) break;
      timers[at] = timers[child];
      at = child;
    }
    timers[at] = last;
    return first;
  }
}

class Message {
  init(kind, sender, payload) {
    this.link = nil;
    this.kind = kind;
    this.sender = sender;
    this.payload = payload;
  }
}

class Lock {
  init(kernel) {
    this.kernel = kernel;
    this.owner = nil;
    this.waiting = Queue();
  }
  // A task that is refused sleeps, and owns the lock when it wakes.
  acquire(task) {
    if (!this.owner) {
      this.owner = task;
      return true;
    }
    task.state = "blocked";
    this.waiting.add(task);
    this.kernel.count("contention");
    return false;
  }
  release() {
    if (this.waiting.is_empty()) {
      this.owner = nil;
    } else {
      this.owner = this.waiting.take();
      this.kernel.wake(this.owner);
    }
  }
}

class Kernel {
  init(seed) {
    this.random = Random(seed);
    this.now = 0;
    this.tasks = [];
    this.ready = [];
    for (priority in range(PRIORITIES)) push(this.ready, Queue());
    this.timers = TimerHeap();
    this.events = {};
  }
  count(event) { this.events[event] = get(this.events, event, 0) + 1; }
  spawn(task) {
    push(this.tasks, task);
    this.wake(task);
    return task;
  }
  wake(task) {
    task.state = "ready";
    task.ready_since = this.now;
    this.ready[task.priority].add(task);
  }
  after(delay, action) { this.timers.add(this.now + delay, action); }
  deliver(task, message) {
    task.mailbox.add(message);
    this.count(message.kind);
    if (task.state == "receiving") this.wake(task);
  }
  choose() {
    for (queue in this.ready) {
      if (!queue.is_empty()) return queue.take();
    }
    return nil;
  }
  tick() {
    this.now += 1;
    while (this.timers.has_due(this.now)) this.timers.take().action();
  }
  give_turn(task) {
    task.waited += this.now - task.ready_since;
    task.state = "running";
    var left = QUANTUM;
    while (left > 0 && task.state == "running") {
      task.step();
      task.steps += 1;
      left -= 1;
    }
    if (task.state == "running") {
      this.count("preemption");
      this.wake(task);
    }
  }
  run(ticks) {
    while (this.now < ticks) {
      let task = this.choose();
      if (task) this.give_turn(task);
      else this.count("idle");
      this.tick();
    }
  }
}

class Task {
  init(kernel, priority) {
    this.link = nil;
    this.kernel = kernel;
    this.priority = priority;
    this.state = "new";
    this.mailbox = Queue();
    this.ready_since = 0;
    this.waited = 0;
    this.steps = 0;
    this.result = 0;
  }
  send(task, kind, payload) { this.kernel.deliver(task, Message(kind, this, payload)); }
  sleep(delay) {
    this.state = "sleeping";
    this.kernel.after(delay, fn () { this.kernel.wake(this); });
  }
  record(number) { this.result = (this.result * 31 + number) % 1000003; }
  step() {
    if (this.mailbox.is_empty()) this.state = "receiving";
    else this.handle(this.mailbox.take());
  }
}

// Answers a read after a delay that depends on how far the head moves.
class Disk < Task {
  init(kernel) {
    super.init(kernel, 0);
    this.track = 0;
  }
  handle(message) {
    let block = message.payload;
    let track = block % 64;
    let delay = 2 + floor(abs(track - this.track) / 8);
    this.track = track;
    this.record(block);
    this.kernel.after(delay, fn () {
      this.send(message.sender, "loaded", [block, block * 7919 % 1009]);
    });
  }
}

// Keeps the blocks that were loaded last, and asks the disk once however many tasks want one.
class Cache < Task {
  init(kernel, disk, capacity) {
    super.init(kernel, 1);
    this.disk = disk;
    this.capacity = capacity;
    this.blocks = {};
    this.residents = [];
    this.oldest = 0;
    this.readers = {};
  }
  handle(message) {
    if (message.kind == "read") this.read(message.sender, message.payload);
    else this.store(message.payload[0], message.payload[1]);
  }
  read(reader, block) {
    let contents = get(this.blocks, block);
    if (contents) {
      this.send(reader, "data", contents);
    } else if (block in this.readers) {
      push(this.readers[block], reader);
    } else {
      this.readers[block] = [reader];
      this.send(this.disk, "seek", block);
    }
  }
  store(block, contents) {
    if (len(this.residents) < this.capacity) {
      push(this.residents, block);
    } else {
      remove(this.blocks, this.residents[this.oldest]);
      this.residents[this.oldest] = block;
      this.oldest = (this.oldest + 1) % this.capacity;
    }
    this.blocks[block] = contents;
    for (reader in remove(this.readers, block)) this.send(reader, "data", contents);
  }
}

class Client < Task {
  init(kernel, cache, sink) {
    super.init(kernel, 2);
    this.cache = cache;
    this.sink = sink;
    this.is_asking = false;
  }
  step() {
    if (this.is_asking) return super.step();
    let random = this.kernel.random;
    this.is_asking = true;
    this.send(this.cache, "read", random.below(random.below(400) + 1));
  }
  handle(message) {
    this.is_asking = false;
    this.record(message.payload);
    this.send(this.sink, "item", message.payload);
    this.sleep(20 + this.kernel.random.below(120));
  }
}

// One stage of a pipeline.
class Stage < Task {
  init(kernel, successor, transform) {
    super.init(kernel, 1);
    this.successor = successor;
    this.transform = transform;
  }
  handle(message) {
    let value = this.transform(message.payload);
    if (value) this.send(this.successor, "item", value);
  }
}

class Batcher < Task {
  init(kernel) {
    super.init(kernel, 2);
    this.batch = [];
  }
  handle(message) {
    push(this.batch, message.payload);
    if (len(this.batch) < 8) return;
    var total = 0;
    for (value in this.batch) total += value;
    this.record(total);
    this.batch = [];
  }
}

class Philosopher < Task {
  init(kernel, first, second) {
    super.init(kernel, 2);
    this.first = first;
    this.second = second;
    this.phase = "hungry";
  }
  step() {
    if (this.phase == "hungry") {
      this.phase = "reaching";
      this.first.acquire(this);
    } else if (this.phase == "reaching") {
      this.phase = "eating";
      this.second.acquire(this);
    } else if (this.phase == "eating") {
      this.phase = "full";
      this.record(this.kernel.now);
      this.sleep(5 + this.kernel.random.below(20));
    } else {
      this.phase = "hungry";
      this.second.release();
      this.first.release();
      this.sleep(10 + this.kernel.random.below(60));
    }
  }
}

// Uses the time that is left over, to follow Collatz sequences.
class Cruncher < Task {
  init(kernel, start) {
    super.init(kernel, 3);
    this.start = start;
    this.value = start;
  }
  step() {
    if (this.value == 1) {
      this.start += 1;
      this.value = this.start;
      this.record(this.steps);
      this.sleep(200);
    } else {
      this.value = this.value % 2 == 0 ? this.value / 2 : this.value * 3 + 1;
    }
  }
}

class Monitor < Task {
  init(kernel) { super.init(kernel, 0); }
  step() {
    var backlog = 0;
    for (task in this.kernel.tasks) {
      if (task.state != "sleeping") backlog += task.mailbox.size + 1;
    }
    this.record(backlog);
    this.sleep(100);
  }
}

fn spawn_pipeline(kernel) {
  let batcher = kernel.spawn(Batcher(kernel));
  var previous = 0;
  let smoother = kernel.spawn(Stage(kernel, batcher, fn (value) {
    previous = floor((previous * 3 + value) / 4);
    return previous;
  }));
  let sieve = kernel.spawn(Stage(kernel, smoother, fn (value) { return value % 3 == 0 ? nil : value; }));
  return kernel.spawn(Stage(kernel, sieve, fn (value) { return value * value % 997; }));
}

fn spawn_table(kernel, seats) {
  let forks = [];
  for (seat in range(seats)) push(forks, Lock(kernel));
  for (seat in range(seats)) {
    let neighbour = (seat + 1) % seats;
    kernel.spawn(Philosopher(kernel, forks[min(seat, neighbour)], forks[max(seat, neighbour)]));
  }
}

fn simulate(seed) {
  let kernel = Kernel(seed);
  let cache = kernel.spawn(Cache(kernel, kernel.spawn(Disk(kernel)), 96));
  let pipeline = spawn_pipeline(kernel);
  for (i in range(8)) kernel.spawn(Client(kernel, cache, pipeline));
  spawn_table(kernel, 5);
  for (i in range(3)) kernel.spawn(Cruncher(kernel, 27 + i * 1000));
  kernel.spawn(Monitor(kernel));
  kernel.run(TICKS);

  var digest = 0;
  for (task in kernel.tasks) digest = (digest * 31 + task.result + task.waited + task.steps) % 1000000007;
  for (event in kernel.events) digest += kernel.events[event] * len(event);
  return digest;
}

fn main(rounds) {
  var checksum = 0;
  for (turn in range(rounds)) checksum = (checksum * 31 + simulate(checksum + 1)) % 1000000007;
  return str(checksum);
}
