import "lib/absent.ml" as absent; // expect runtime error: absent
