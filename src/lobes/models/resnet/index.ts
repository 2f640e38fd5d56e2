export { ResNetClassifier } from './classifier.ts';
export { ResNet } from './model.ts';
