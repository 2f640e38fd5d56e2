// SpeechBrain's integration tests, with its YAML files and samples as they are, and Brains written for sbts.
// node --import tsx scripts/parity/integration.ts <SpeechBrain's repository> <python with speechbrain> [test...]
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import * as sbts from 'sbts';

const { Brain, CategoricalEncoder, DynamicItemDataset, readAudio, tf } = sbts;
const [repository, python, ...chosen] = process.argv.slice(2);
const [integration, samples] = ['integration', 'samples'].map((name) => resolve(repository, 'tests', name));
const hparamsOf = (test, file = 'hyperparams.yaml') => sbts.loadHyperparams(join(integration, test, file));

/** A manifest's rows, with the audio of each column in `signals` under its new key. */
function dataset(manifest, folder, signals = { sig: 'wav' }) {
  const replacements = { data_root: join(samples, folder), data_folder: join(samples, folder) };
  const file = join(samples, 'annotation', manifest);
  const data = DynamicItemDataset.fromManifest(file, { replacements, check_files: false });
  for (const [provides, takes] of Object.entries(signals))
    data.addDynamicItem({ takes, provides, func: (wav) => readAudio(wav) });
  return data.setOutputKeys(['id', ...Object.keys(signals)]);
}

const withTarget = (data, takes, func) =>
  data.addDynamicItem({ takes, provides: 'target', func }).setOutputKeys(['id', 'sig', 'target']);

/** The last epoch's training loss, for a task that is one loss. */
async function trainLoss(hparams, data, lossOf) {
  class Task extends Brain {
    computeForward(batch) {
      return lossOf(batch.to(this.device));
    }
    computeObjectives(loss) {
      return loss;
    }
  }
  const brain = new Task({ modules: hparams.modules, opt_class: hparams.opt_class, hparams });
  await brain.fit(hparams.N_epochs, data, undefined, { train_loader_kwargs: hparams.dataloader_options });
  return brain.trainLoss;
}

const features = ({ compute_features, mean_var_norm }, { sig }) =>
  mean_var_norm.forward(compute_features.forward(sig.data), sig.lengths);

/** For each test, the limit that SpeechBrain sets, and the figure that must stay under it. */
const tests = {
  speaker_id: [
    0.2,
    async () => {
      const h = await hparamsOf('speaker_id');
      const speakers = new CategoricalEncoder();
      const data = withTarget(dataset('ASR_train.json', 'ASR'), 'spk_id', (id) =>
        Int32Array.of(speakers.ensureLabel(id)),
      );
      return trainLoss(h, data, (batch) =>
        h.compute_cost(
          h.classifier.forward(h.xvector_model.forward(features(h, batch))),
          batch.target.data,
          batch.sig.lengths,
        ),
      );
    },
  ],

  separation: [
    5,
    async () => {
      const h = await hparamsOf('separation');
      const data = dataset('separation_train.csv', 'separation', { mix: 'mix_wav', s1: 's1_wav', s2: 's2_wav' });
      const modules = { encoder: h.encoder, masknet: h.mask_net, decoder: h.decoder };
      return trainLoss(h, data, ({ mix, s1, s2 }) =>
        sbts.getSiSnrWithPitwrapper(tf.stack([s1.data, s2.data], 2), sbts.separateSources(modules, mix.data)),
      );
    },
  ],

  ASR_CTC: [
    1,
    async () => {
      const h = await hparamsOf('ASR_CTC');
      const phonemes = new CategoricalEncoder().insertLabel('<blank>', h.blank_index);
      const encode = (text) => Int32Array.from(text.trim().split(/\s+/), (phoneme) => phonemes.ensureLabel(phoneme));
      return trainLoss(h, withTarget(dataset('ASR_train.json', 'ASR'), 'phn', encode), (batch) => {
        const scores = h.softmax.forward(h.lin.forward(h.model.forward(features(h, batch))));
        return h.compute_cost(scores, batch.target.data, batch.sig.lengths, batch.target.lengths);
      });
    },
  ],

  VAD: [
    1,
    async () => {
      const h = await hparamsOf('VAD');
      const frames = 100 * h.example_length;
      const activity = (text) => {
        const edges = text.split(' ').map((seconds) => Math.floor(seconds / 0.01));
        return new Float32Array(frames).map((_, frame) => edges.filter((edge) => edge <= frame).length % 2);
      };
      const eachFrame = (logits, targets) => sbts.bceLoss(logits, targets, { reduction: 'none' });
      return trainLoss(h, withTarget(dataset('VAD_train.json', 'VAD'), 'speech', activity), (batch) => {
        const logits = h.lin.forward(h.rnn.forward(features(h, batch)).output).slice([0, 0], [-1, frames]);
        return h.compute_BCE_cost(eachFrame, logits.squeeze([2]), batch.target.data, batch.target.lengths);
      });
    },
  ],

  enhance_GAN: [
    0.002,
    async () => {
      const h = await hparamsOf('enhance_GAN');
      const { generator, discriminator } = h.modules;
      const judged = (audio, wanted) => {
        const verdict = discriminator.forward(audio).mean(1);
        return h.compute_cost(verdict, tf.fill(verdict.shape, wanted));
      };
      class Gan extends Brain {
        async computeForward({ sig }) {
          return generator.forward((await h.add_noise.forward(sig.data, sig.lengths)).expandDims(2));
        }
        computeObjectives(enhanced, { sig }) {
          return h.compute_cost(enhanced, sig.data.expandDims(2), sig.lengths);
        }
        initOptimizers() {
          return {
            g: h.g_opt_class(sbts.parametersOf({ generator })),
            d: h.d_opt_class(sbts.parametersOf({ discriminator })),
          };
        }
        async fitBatch(batch) {
          const fooling = await this.update(async () => {
            const enhanced = await this.computeForward(batch);
            return judged(enhanced, 1).add(this.computeObjectives(enhanced, batch));
          }, this.optimizers.g);
          const telling = async () =>
            judged(batch.sig.data.expandDims(2), 1).add(judged(await this.computeForward(batch), 0));
          return fooling + (await this.update(telling, this.optimizers.d));
        }
      }
      const brain = new Gan({ modules: h.modules, hparams: h });
      await brain.fit(h.N_epochs, dataset('ASR_train.json', 'ASR'), undefined, {
        train_loader_kwargs: h.dataloader_options,
      });
      return brain.evaluate(dataset('ASR_dev.json', 'ASR'));
    },
  ],

  autoencoder: [
    0.08,
    async () => {
      const h = await hparamsOf('autoencoder');
      return trainLoss(h, dataset('ASR_train.json', 'ASR'), (batch) => {
        const frames = features(h, batch);
        return h.compute_cost(
          h.linear2.forward(h.activation.forward(h.linear1.forward(frames))),
          frames,
          batch.sig.lengths,
        );
      });
    },
  ],

  // Counts the batches that are in the wrong order, and the items that are lost or come twice.
  sampling: [
    1,
    async () => {
      let faults = 0;
      for (const file of ['random.yaml', 'asc.yaml', 'dsc.yaml']) {
        const h = await hparamsOf('sampling', file);
        const all = dataset('dev-clean.csv', '.', {}).setOutputKeys(['id', 'duration']);
        const data =
          h.sorting === 'random'
            ? all
            : all.filteredSorted({ sort_key: 'duration', reverse: h.sorting === 'descending' });
        const ids = [];
        await trainLoss(h, data, ({ id, duration }) => {
          const sorted = duration.toSorted((a, b) => (h.sorting === 'descending' ? b - a : a - b));
          if ((`${sorted}` === `${duration}`) === (h.sorting === 'random')) faults++;
          ids.push(...id);
          return h.compute_loss(h.lin.forward(tf.ones([2, h.rnn_neurons])), tf.tensor([1, 0]));
        });
        if (ids.length !== all.length || new Set(ids).size !== all.length) faults++;
      }
      return faults;
    },
  ],

  // Its samples are pickles of Python objects, so Python reads them.
  PLDA: [
    0.1,
    async () => {
      const program = `import json, pickle, sys
read = lambda name: pickle.load(open(f"{sys.argv[1]}/{name}.pkl", "rb"))
sets = [read(f"{name}_stat_xvect") for name in ("train", "enrol", "test")]
print(json.dumps([*(each.stat1.tolist() for each in sets), list(map(str, sets[0].modelset)), read("expected_plda_scores").tolist()]))`;
      const text = execFileSync(python, ['-c', program, join(samples, 'PLDA')], {
        encoding: 'utf8',
        maxBuffer: Infinity,
      });
      const [train, enrol, test, speakers, expected] = JSON.parse(text);
      const plda = new sbts.PLDA().fit(train, speakers);
      const errors = enrol.flatMap((a, i) =>
        test.map((b, j) => plda.compare(plda.project(a), plda.project(b)) - expected[i][j]),
      );
      return Math.hypot(...errors);
    },
  ],
};

// One YAML file names a results folder.
const scratch = mkdtempSync(join(tmpdir(), 'sbts-integration-'));
process.chdir(scratch);
process.on('exit', () => rmSync(scratch, { recursive: true }));
for (const name of chosen.length > 0 ? chosen : Object.keys(tests)) {
  const [limit, run] = tests[name];
  const figure = await run();
  console.log(`${name}: ${figure.toPrecision(3)}, ${figure < limit ? 'under' : 'NOT under'} ${limit}`);
  if (!(figure < limit)) process.exitCode = 1;
}
