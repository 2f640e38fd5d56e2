/**
 * Names that stand for another YAML name. `sbts.<last part>` serves for a SpeechBrain name while it has one meaning.
 * When a second component takes the same last part, a line here keeps the meaning that users' files rely on.
 */
export const keptNames: Record<string, string> = {
  // FastSpeech2's YAML files build one and leave it empty; the ids come from their `lexicon`.
  'speechbrain.dataio.encoder.TextEncoder': 'speechbrain.dataio.encoder.CategoricalEncoder',
  // The export of this name is `sbts.BertEncoder` in YAML.
  'sbts.TextEncoder': 'speechbrain.dataio.encoder.CategoricalEncoder',
  'sbts.Encoder': 'speechbrain.lobes.models.dual_path.Encoder',
  'sbts.Decoder': 'speechbrain.lobes.models.dual_path.Decoder',
  'sbts.MaskNet': 'speechbrain.lobes.models.conv_tasnet.MaskNet',
  'sbts.ResidualBlock': 'speechbrain.lobes.models.DiffWave.ResidualBlock',
  'sbts.Tacotron2': 'speechbrain.lobes.models.MSTacotron2.Tacotron2',
};
