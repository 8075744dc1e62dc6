// The plug-in of world.wit, for jco.
import log from "log";
import { Shelf, count } from "shop:plugin/stock@1.0.0";

export async function evaluate(code) {
  try {
    return String(await (0, eval)(code));
  } catch (error) {
    return error.name;
  }
}

class Counter {
  constructor(start) {
    this.total = start;
  }

  add(amount) {
    return (this.total += amount);
  }
}

export const tools = {
  Counter,
  greet(item) {
    log(`greeting ${item.name}`);
    return `${item.name} costs ${item.unitPrice} [${item.tags.join(",")}]`;
  },
  echoItem: (item) => item,
  echoItems: (items) => items,
  echoText: (text) => text,
  echoMixed: (mixed) => mixed,
  divide(a, b) {
    if (!b) throw "division by zero";
    return Math.trunc(a / b);
  },
  restock(name) {
    const shelf = new Shelf(name);
    try {
      return `${count(name)} on ${shelf.label()}`;
    } catch (error) {
      return error.payload;
    }
  },
};
