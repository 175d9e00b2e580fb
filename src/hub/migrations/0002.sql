-- The id of the newest event.
ALTER TABLE hub ADD COLUMN last_event BIGINT NOT NULL DEFAULT 0;
-- Each change to the zones raises this.
ALTER TABLE hub ADD COLUMN zones_version BIGINT NOT NULL DEFAULT 0;
-- The id of the newest wish that was dropped for its age.
ALTER TABLE hub ADD COLUMN last_dropped_wish BIGINT NOT NULL DEFAULT 0;
-- How many orders have ended in each way, with those that have been pruned.
ALTER TABLE hub ADD COLUMN delivered_orders BIGINT NOT NULL DEFAULT 0;
ALTER TABLE hub ADD COLUMN cancelled_orders BIGINT NOT NULL DEFAULT 0;
ALTER TABLE hub ADD COLUMN failed_orders BIGINT NOT NULL DEFAULT 0;
UPDATE hub SET
    delivered_orders = (SELECT COUNT(*) FROM deliveries WHERE state = 'completed'),
    cancelled_orders = (SELECT COUNT(*) FROM deliveries WHERE state = 'cancelled');

-- JSON: what the customer asked for, and what the dispatcher knows.
ALTER TABLE deliveries ADD COLUMN request TEXT NOT NULL DEFAULT '{}';
ALTER TABLE deliveries ADD COLUMN progress TEXT NOT NULL DEFAULT '{}';
-- Copies of what the JSON holds, to search and to count by. An order that was closed in version 1 has no stage.
ALTER TABLE deliveries ADD COLUMN reference TEXT;
ALTER TABLE deliveries ADD COLUMN stage TEXT;
UPDATE deliveries
    SET stage = CASE WHEN state = 'flying' THEN 'en_route' WHEN vehicle IS NULL THEN 'queued' ELSE 'fetching' END
    WHERE state IN ('pending', 'flying');
CREATE INDEX deliveries_by_reference ON deliveries (reference, id) WHERE reference IS NOT NULL;
CREATE INDEX deliveries_closed ON deliveries (updated_unix_s) WHERE state IN ('completed', 'cancelled');

-- An order's record after each change, as the API gives it. The ids have no gaps.
CREATE TABLE events (
    id BIGINT PRIMARY KEY,
    unix_s DOUBLE PRECISION NOT NULL,
    record TEXT NOT NULL
);

-- The keep-out zones that were given over HTTP.
CREATE TABLE zones (
    name TEXT PRIMARY KEY,
    area TEXT NOT NULL
);
