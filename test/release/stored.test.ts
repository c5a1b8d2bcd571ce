// What a release stored must open in this build. One file runs them all, because each would load the client anew.
import './stored/embedded.js';
import './stored/encrypted-run.js';
import './stored/schedule.js';
import './stored/state-folder.js';
