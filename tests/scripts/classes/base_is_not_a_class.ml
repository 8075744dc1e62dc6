let Base = 1;
class A < Base {} // expect runtime error: class
