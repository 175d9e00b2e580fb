-- One row. Every transaction that writes changes it first, and so they run one at a time and ids commit in order.
CREATE TABLE hub (
    id BIGINT PRIMARY KEY,
    last_order BIGINT NOT NULL,
    open_orders BIGINT NOT NULL,
    last_wish BIGINT NOT NULL,
    -- Which hub dispatches, or ''. It counts beat up every second.
    leader TEXT NOT NULL,
    beat BIGINT NOT NULL
);
INSERT INTO hub VALUES (1, 0, 0, 0, '', 0);

-- JSON that only the dispatching hub writes.
CREATE TABLE dispatcher (
    id BIGINT PRIMARY KEY,
    memory TEXT,
    fleet TEXT
);
INSERT INTO dispatcher VALUES (1, NULL, NULL);

CREATE TABLE deliveries (
    id BIGINT PRIMARY KEY,
    idempotency_key TEXT UNIQUE,
    created_unix_s DOUBLE PRECISION NOT NULL,
    updated_unix_s DOUBLE PRECISION NOT NULL,
    state TEXT NOT NULL,
    from_lat DOUBLE PRECISION NOT NULL,
    from_lon DOUBLE PRECISION NOT NULL,
    to_lat DOUBLE PRECISION NOT NULL,
    to_lon DOUBLE PRECISION NOT NULL,
    current_lat DOUBLE PRECISION NOT NULL,
    current_lon DOUBLE PRECISION NOT NULL,
    vehicle BIGINT,
    fallen TEXT NOT NULL,
    note TEXT
);
CREATE INDEX deliveries_by_state ON deliveries (state, id);
CREATE INDEX deliveries_open ON deliveries (id) WHERE state IN ('pending', 'flying');

-- What any hub has been asked, until the dispatching one has acted on it.
CREATE TABLE wishes (
    id BIGINT PRIMARY KEY,
    wish TEXT NOT NULL
);
