-- A hub's database of version 1, as SQL that both SQLite and PostgreSQL take. They spell bytes differently, so the
-- migration's checksum stands in `description`, for the test to convert.
CREATE TABLE _sqlx_migrations (
    version BIGINT PRIMARY KEY,
    description TEXT NOT NULL,
    installed_on TIMESTAMPTZ NOT NULL DEFAULT CURRENT_TIMESTAMP,
    success BOOLEAN NOT NULL,
    checksum BYTEA,
    execution_time BIGINT NOT NULL
);
INSERT INTO "_sqlx_migrations" VALUES(1,'E543FFCAC6A7DFA4C0C98DD954E2471F57E0E05E90CAAA9D20B4F7B26EAA6EC53CE625AD65739DFF239B491B3B8C1E34','2026-12-23 06:34:27',TRUE,NULL,1176616);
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
INSERT INTO "deliveries" VALUES(1,'first',1.79800766977528285982e+09,1.79800772808779478072e+09,'flying',47.0,8.0,47.001,8.0,47.0002599,8.0000725,2,'[{"unix_s":1798007698.630795,"at":{"lat":47.0002632,"lon":8.0},"vehicle":1,"cause":"the operator killed the delivery"}]',NULL);
INSERT INTO "deliveries" VALUES(2,NULL,1.79800772818383622171e+09,1.79800772818834042545e+09,'cancelled',47.0002,8.0,47.0004,8.0,47.0002,8.0,NULL,'[]',NULL);
INSERT INTO "deliveries" VALUES(3,NULL,1.79800772819179415697e+09,1.79800772928776502607e+09,'pending',47.0003,8.0,47.0005,8.0,47.0003,8.0,NULL,'[]','no vehicle is idle and ready');
CREATE TABLE dispatcher (
    id BIGINT PRIMARY KEY,
    memory TEXT,
    fleet TEXT
);
INSERT INTO "dispatcher" VALUES(1,'{"serial":2,"gait":"running","vehicles":{"1":{"pad":[[21,249,197,197,157,233,178,180],{"lat":47.0,"lon":8.0}],"whereabouts":{"at":{"lat":47.0002632,"lon":8.0},"height_m":0.0,"velocity":[0.0,0.0,0.0],"handling":"parked","bound_for":null},"ability":{"top_speed_mps":10.0,"endurance_s":1200.0,"reserve_pct":20.0},"benched":"the operator killed the delivery","homeward":false,"removed":false,"task":null},"2":{"pad":[[87,168,130,75,229,210,145,63],{"lat":47.0,"lon":8.000079}],"whereabouts":{"at":{"lat":47.0002599,"lon":8.0000725},"height_m":0.0,"velocity":[0.0,0.0,0.0],"handling":"steered","bound_for":[{"lat":47.001,"lon":8.0},4.5]},"ability":{"top_speed_mps":10.0,"endurance_s":1200.0,"reserve_pct":20.0},"benched":null,"homeward":false,"removed":false,"task":{"errand":{"id":{"serial":2,"vehicle":2,"session":[87,168,130,75,229,210,145,63]},"order":1,"start":{"lat":47.0,"lon":8.000079},"pickup":[{"lat":47.0002632,"lon":8.0},9.0],"target":{"lat":47.001,"lon":8.0},"terms":{"altitude_m":4.5,"layers":1,"speed_mps":5.0,"separation_m":3.0,"margin_m":2.5,"landing_radius_m":10.0,"notify_threshold":4,"ceiling_m":120.0},"witnesses":[1]},"ticket":{"session":[87,168,130,75,229,210,145,63],"issued_ms":35134},"word":"carry","open":true,"laden":true,"touching":[]}}}}','{"unix_s":1798007729.2875824,"fleet":{"vehicles":[{"id":1,"phase":"idle","armed":false,"mode":"LAND","lat":47.0002632,"lon":8.0,"alt_m":0.0,"battery_pct":98,"ready":true,"age_s":0.16,"delivery":null,"benched":"the operator killed the delivery","problems":[]},{"id":2,"phase":"take_off","armed":true,"mode":"GUIDED","lat":47.0002599,"lon":8.0000725,"alt_m":0.0,"battery_pct":98,"ready":false,"age_s":0.04,"delivery":1,"benched":null,"problems":[]}],"paused":false}}');
CREATE TABLE hub (
    id BIGINT PRIMARY KEY,
    last_order BIGINT NOT NULL,
    open_orders BIGINT NOT NULL,
    last_wish BIGINT NOT NULL,
    -- Which hub dispatches, or ''. It counts beat up every second.
    leader TEXT NOT NULL,
    beat BIGINT NOT NULL
);
INSERT INTO "hub" VALUES(1,3,2,2,'',66);
CREATE TABLE wishes (
    id BIGINT PRIMARY KEY,
    wish TEXT NOT NULL
);
CREATE INDEX deliveries_by_state ON deliveries (state, id);
CREATE INDEX deliveries_open ON deliveries (id) WHERE state IN ('pending', 'flying');
