-- A journal of format 1, with every field in use. Never edit it: each later version must open it whole.
PRAGMA application_id = 1399353460;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE flights (plan INTEGER PRIMARY KEY, flight TEXT NOT NULL);
INSERT INTO "flights" VALUES(6,'{"type":"Flight","plan":6,"job":"pay roll","seq":2,"itinerary":[[0,1,4,5],[1000,51000,151000,251000,301000]],"wanted":false,"stopped":9000}');
INSERT INTO "flights" VALUES(7,'{"type":"Flight","plan":7,"job":"pay roll","seq":3,"itinerary":[[0,1,4,5],[1000,51000,151000,251000,301000]]}');
CREATE TABLE jobs (
        id INTEGER PRIMARY KEY,
        name TEXT UNIQUE,
        options TEXT NOT NULL,
        sheets INTEGER NOT NULL,
        ended INTEGER NOT NULL,
        canceled INTEGER NOT NULL,
        unblocking INTEGER NOT NULL DEFAULT 0,
        progress TEXT,
        finished INTEGER
    );
INSERT INTO "jobs" VALUES(1,'old','{}',1,0,1,0,'{"type":"JobProgress","job":"old","state":"canceled","final":true}',900);
INSERT INTO "jobs" VALUES(2,'pay roll','{"tray":"left","engines":["black","rainbow"],"max_delta_e":3.5,"jam":"hold","objective":"cost"}',3,1,0,1,'{"type":"JobProgress","job":"pay roll","state":"blocked","done":1,"reason":"jam","tray":"left","cost":1.0,"back_engine":"black","losses":{"2":3}}',NULL);
INSERT INTO "jobs" VALUES(3,'new','{}',0,0,0,0,NULL,NULL);
CREATE TABLE meta (key TEXT PRIMARY KEY, value NOT NULL);
INSERT INTO "meta" VALUES('machine','{"format":1,"name":"desk","attributes":{"front":{"values":["blank","mono","color"],"default":"blank","start":"blank"},"back":{"values":["blank","mono","color"],"default":"blank","start":"blank"}},"source":"source","trays":["left","right"],"purge":["bin"],"faces":["front","back"],"delta_e":{"black":{"rainbow":3.0}},"resources":{"feeder":{"kind":"unit"},"black":{"kind":"unit"},"rainbow":{"kind":"unit"},"belt":{"kind":"unit"},"gate":{"kind":"unit"}},"actions":[{"module":"feeder","capability":"feed","from":"source","to":"fed","duration":[50000,50000],"uses":[{"resource":"feeder","from":["start",0],"to":["start",20000]}]},{"module":"black","capability":"mono","from":"fed","to":"printed","when":{"front":["blank"]},"set":{"front":"mono"},"duration":[100000,100000],"cost":1,"uses":[{"resource":"black","from":["start",0],"to":["start",20000]}]},{"module":"rainbow","capability":"mono","from":"fed","to":"printed","when":{"front":["blank"]},"set":{"front":"mono"},"duration":[100000,100000],"cost":2,"uses":[{"resource":"rainbow","from":["start",0],"to":["start",20000]}]},{"module":"rainbow","capability":"color","from":"fed","to":"printed","when":{"front":["blank"]},"set":{"front":"color"},"duration":[100000,100000],"cost":5,"uses":[{"resource":"rainbow","from":["start",0],"to":["start",20000]}]},{"module":"belt","capability":"move","from":"printed","to":"sorting","duration":[100000,100000],"uses":[{"resource":"belt","from":["start",0],"to":["start",20000]}]},{"module":"gate","capability":"left","from":"sorting","to":"left","duration":[50000,50000],"uses":[{"resource":"gate","from":["start",0],"to":["start",20000]}]},{"module":"gate","capability":"right","from":"sorting","to":"right","duration":[50000,50000],"uses":[{"resource":"gate","from":["start",0],"to":["start",20000]}]},{"module":"gate","capability":"bin","from":"sorting","to":"bin","duration":[50000,50000],"uses":[{"resource":"gate","from":["start",0],"to":["start",20000]}]}]}');
INSERT INTO "meta" VALUES('ledger','{"type":"Ledger","last_proposal":4,"last_plan":8,"proposal":{"id":4,"flights":[{"type":"Flight","plan":8,"job":"pay roll","seq":2,"itinerary":[[0,1,4,5],[1000,51000,151000,251000,301000]]}],"revoked":[7]},"paused":true,"distances":[["black","rainbow",2.5]],"prints":{"black":6}}');
INSERT INTO "meta" VALUES('paused',1);
INSERT INTO "meta" VALUES('age',900);
CREATE TABLE sheets (job INTEGER, seq INTEGER, request TEXT NOT NULL, PRIMARY KEY (job, seq)) WITHOUT ROWID;
INSERT INTO "sheets" VALUES(1,1,'{"front":"mono"}');
INSERT INTO "sheets" VALUES(2,1,'{"front":"mono"}');
INSERT INTO "sheets" VALUES(2,2,'{"front":"color","back":"blank"}');
INSERT INTO "sheets" VALUES(2,3,'{}');
CREATE TABLE spoiled (
        job INTEGER, plan INTEGER, seq INTEGER NOT NULL, tray TEXT NOT NULL, PRIMARY KEY (job, plan)
    ) WITHOUT ROWID;
INSERT INTO "spoiled" VALUES(2,5,3,'left');
CREATE INDEX jobs_by_finish ON jobs (finished);
COMMIT;
