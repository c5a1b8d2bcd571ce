// Has the compiler reject a step with no kind or with two.
//
// StepDefinition cannot be a union of kinds, because programs also use it for defaults and for parts of steps. So a
// call infers which keys its argument has, and is rejected only if that is wrong whatever their values turn out to be.
import type { KindKey, ProgramKey, StepDefinition } from './definition.js';

/** Inferred through this, a type parameter becomes a copy of its constraint, so generic callers can be judged too. */
type Copy<Step> = { [Key in keyof Step]: Step[Key] };

type KindsIn<Step> = Step extends unknown ? KindKey & keyof Step : never;
type RequiredKinds<Step, Key = KindsIn<Step>> = Key extends keyof Step
  ? object extends Pick<Step, Key>
    ? never
    : Key
  : never;
type DefinedKinds<Step, Key = KindsIn<Step>> = Key extends keyof Step
  ? undefined extends Step[Key]
    ? never
    : Key
  : never;

type LessOptions<Kinds> = [Kinds & ProgramKey] extends [never] ? Kinds : Exclude<Kinds, 'spark'>;
type IsUnion<Each, All = Each> = Each extends unknown ? ([All] extends [Each] ? false : true) : never;
type AreSeveral<Kinds> = true extends IsUnion<LessOptions<Kinds>> ? true : false;
/** The keys come first, because a question about a generic value has no answer, and would reject the call. */
type HasTwoKinds<Step> = AreSeveral<RequiredKinds<Step>> extends true ? AreSeveral<DefinedKinds<Step>> : false;

/** One for each member of a union. */
type Verdicts<Step, Defaults> = Step extends unknown
  ? [KindsIn<Step> | KindsIn<Defaults>] extends [never]
    ? 'a step needs a kind, such as spark or sql'
    : HasTwoKinds<Step> extends true
      ? 'a step has only one kind'
      : 'fine'
  : never;

/** No step has such a key, so the compiler's complaint quotes the verdict. */
type Demand<Verdict extends string> = 'fine' extends Verdict ? unknown : Record<Verdict, never>;

type FaultySteps<Steps, Defaults> = {
  [Name in keyof Steps]-?: 'fine' extends Verdicts<Steps[Name], Defaults> ? never : Name;
}[keyof Steps];

type ForSteps<Steps, Defaults> = [FaultySteps<Steps, Defaults>] extends [never]
  ? unknown
  : // Without `as`, the compiler would infer from this type too.
    { steps: { [Name in keyof Steps as Name]: StepDefinition & Demand<Verdicts<Steps[Name], Defaults>> } };

// The last branch of each of these is never taken. It only gives the compiler a place from which to infer. It infers
// `unknown` for `any` and for `{}` alike, so the argument's own keys are inferred too.

/** Adds nothing to the type of a step that may have one kind, and rejects any other. */
export type OneKind<Step, Keys extends PropertyKey> = [Keys] extends [unknown]
  ? Demand<Verdicts<unknown extends Step ? Partial<Record<Keys, unknown>> : Step, unknown>>
  : Copy<Step> & Record<Keys, unknown>;

/** The same for each step of a pipeline. A step may leave its kind to `defaults`. */
export type OneKindEach<Steps, Defaults, Keys extends PropertyKey> = [Keys] extends [unknown]
  ? ForSteps<Steps, unknown extends Defaults ? ('defaults' extends Keys ? StepDefinition : unknown) : Defaults>
  : { steps: { [Name in keyof Steps]: Copy<Steps[Name]> }; defaults?: Copy<Defaults> } & Record<Keys, unknown>;
